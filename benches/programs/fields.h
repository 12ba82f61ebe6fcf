/* 3-D fields, split over the ranks along the fastest axis, with a halo in memory. */
#ifndef FIELDS_H
#define FIELDS_H

#include "bench.h"

enum { AXES = 3, HALO = 1 };

/* The slowest axis comes first. */
struct field_shape {
    int whole[AXES];  /* in the file */
    int own[AXES];    /* this rank's part */
    int start[AXES];  /* of that part in the whole */
    int padded[AXES]; /* that part with its halo */
};

struct field_shape field_shape(const struct job *job);
uint64_t *field_buffer(const struct job *job, int field);
/* Makes the types of one field. */
void lay_out_fields(struct job *job);
void walk_fields(struct job *job, visit_run *visit, void *state);

#endif
