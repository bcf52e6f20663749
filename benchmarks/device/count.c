/* Runs the model on samples.bin. Prints the SysTicks that each frame took, then the bytes of the
 * state, and those of the stack that were used. */

#include "model.h"

#include <stdio.h>

#define SYSTICK ((volatile uint32_t *)0xE000E010) /* control, reload, value */
#define TICKS 0xFFFFFFu
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 16384

static model_state state;
static float samples[SAMPLES_A_FRAME][MODEL_INPUTS];

__attribute__((noinline)) static uint32_t ticks_of_a_frame(void)
{
    model_output output;
    const uint32_t before = SYSTICK[2];
    for (int i = 0; i < SAMPLES_A_FRAME; i += (int)model_push(&state, samples[i], 1)) {
        while (model_next(&state, &output)) {
        }
    }
    while (model_next(&state, &output)) {
    }
    return (before - SYSTICK[2]) & TICKS;
}

int main(void)
{
    FILE *file = fopen("samples.bin", "rb");
    volatile uint32_t *top;
    int deepest = 0;

    __asm__ volatile("mov %0, sp" : "=r"(top));
    SYSTICK[1] = TICKS;
    SYSTICK[0] = 5; /* count the processor's clock */
    model_init(&state);
    while (file && fread(samples, sizeof samples, 1, file) == 1) {
        for (int depth = 1; depth <= PAINTED_WORDS; depth++) {
            top[-depth] = PAINT;
        }
        const uint32_t ticks = ticks_of_a_frame();
        for (int depth = deepest + 1; depth <= PAINTED_WORDS; depth++) {
            deepest = top[-depth] == PAINT ? deepest : depth;
        }
        printf("%lu\n", (unsigned long)ticks);
    }
    printf("%u %d\n", (unsigned)sizeof state, 4 * deepest);
    return file == NULL;
}
