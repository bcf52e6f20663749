/* A ring of rows, in which frames wait for those of other inputs, and to be taken. */
#ifndef MF_QUEUE_H
#define MF_QUEUE_H

#include "common.h"

typedef struct {
    int width;
    int capacity; /* in rows */
} mf_queue;

typedef struct {
    int oldest;
    int count;
} mf_queue_state;

static inline int mf_queue_room(const mf_queue *queue, const mf_queue_state *state)
{
    return queue->capacity - state->count;
}

/* The caller has made sure that there is room. */
static inline void mf_queue_put(const mf_queue *queue, mf_queue_state *state, float *rows,
                                const float *row)
{
    const int place = (state->oldest + state->count) % queue->capacity;
    mf_copy(queue->width, row, rows + place * queue->width);
    state->count++;
}

/* The caller has made sure that there is a row. */
static inline void mf_queue_take(const mf_queue *queue, mf_queue_state *state, const float *rows,
                                 float *row)
{
    mf_copy(queue->width, rows + state->oldest * queue->width, row);
    state->oldest = (state->oldest + 1) % queue->capacity;
    state->count--;
}

#endif
