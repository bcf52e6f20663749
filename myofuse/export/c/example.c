/* An example program: samples from standard input, estimates to standard output.
 *
 * It reads a line a sample: the inputs in the model's order, with commas and no header. An empty
 * cell or "nan" is a lost sample. If the inputs have several rates, each line starts with the
 * number of its group, holds that group's inputs, and comes in order of time.
 *
 * It prints a line a frame: the time and each target's estimate, then whichever of the lower
 * bounds, upper bounds, commands and faults the model has. With --self-test it runs that instead.
 */

#include "mf.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_LINE (64 * (MF_INPUTS + 1))
#define BLANKS " \t\r\n"

static void print_values(const float *values)
{
    for (int t = 0; t < MF_TARGETS; t++) {
        printf(",%.9g", (double)values[t]);
    }
}

static void print_frame(const mf_output *output)
{
    printf("%.12g", (double)output->frame / MF_RATE);
    print_values(output->estimate);
#if MF_HAS_INTERVALS
    print_values(output->low);
    print_values(output->high);
#endif
#if MF_HAS_COMMANDS
    print_values(output->command);
#endif
#if MF_HAS_FAULTS
    for (int i = 0; i < MF_INPUTS; i++) {
        printf(",%d", output->fault[i]);
    }
#endif
    printf("\n");
    fflush(stdout); /* another program may be waiting for it */
}

/* Returns how many cells the line has, or -1 if there are over `most` or one is no number. */
static int parse(const char *line, float *cells, int most)
{
    for (int count = 0; count < most; count++) {
        char *end;
        cells[count] = strtof(line, &end);
        if (end == line) {
            cells[count] = NAN;
        }
        line = end + strspn(end, BLANKS);
        if (*line++ != ',') {
            return line[-1] == '\0' ? count + 1 : -1;
        }
    }
    return -1;
}

/* Pushes one line's sample, and returns NULL or what is wrong with the line. */
static const char *push_line(mf_state *state, const char *line)
{
    const int labelled = MF_GROUPS > 1;
    float cells[MF_INPUTS + 1];
    const int count = parse(line, cells, MF_INPUTS + 1);
    int group = 0;

    if (count < 0) {
        return "a cell is not a number, or there are too many";
    }
    while (labelled && cells[0] != (float)group) {
        if (++group == MF_GROUPS) {
            return "it does not start with the number of a group";
        }
    }
    if (count != labelled + mf_group_widths[group]) {
        return "it does not have one cell for each input";
    }
    if (mf_push_group(state, group, cells + labelled, 1) == 0) {
        return "its group is too far ahead of the others";
    }
    return NULL;
}

int main(int argc, char **argv)
{
    static mf_state state;
    static char line[LONGEST_LINE];
    mf_output output;

    if (argc == 2 && strcmp(argv[1], "--self-test") == 0) {
        const int wrong = mf_self_test(&state);
        printf("Self-test %s: %d frames differ\n", wrong ? "FAILED" : "passed", wrong);
        return wrong ? EXIT_FAILURE : EXIT_SUCCESS;
    }
    if (argc > 1) {
        fprintf(stderr, "Usage: %s [--self-test] < samples.csv > estimates.csv\n", argv[0]);
        return EXIT_FAILURE;
    }

    mf_init(&state);
    for (unsigned long number = 1; fgets(line, sizeof line, stdin); number++) {
        const bool whole = strchr(line, '\n') || feof(stdin);
        if (MF_INPUTS > 1 && line[strspn(line, BLANKS)] == '\0') {
            continue; /* with one input, an empty line is a lost sample */
        }
        const char *problem = whole ? push_line(&state, line) : "it is too long";
        if (problem) {
            fprintf(stderr, "Cannot use line %lu: %s.\n", number, problem);
            return EXIT_FAILURE;
        }
        while (mf_next(&state, &output)) {
            print_frame(&output);
        }
    }
    return ferror(stdin) || ferror(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
}
