/* Workloads in the shapes of real applications. Like those, they build their datatypes inside the
 * timed part. mpiio.c lists them; see struct workload for what each function does. */
#ifndef SHAPES_H
#define SHAPES_H

#include "mpiio.h"

#define DECLARE_SHAPE(name)                                                                        \
    void lay_out_##name(struct job *job);                                                          \
    void walk_##name(struct job *job, visit_run *visit, void *state);                              \
    void access_##name(struct job *job, enum direction direction)

/* grids.c */
DECLARE_SHAPE(blocks);
DECLARE_SHAPE(diagonal);
DECLARE_SHAPE(transposed);
DECLARE_SHAPE(cyclic);

/* lists.c */
DECLARE_SHAPE(history);
DECLARE_SHAPE(boxes);

/* records.c */
DECLARE_SHAPE(particles);
DECLARE_SHAPE(members);
DECLARE_SHAPE(portable);
DECLARE_SHAPE(table);

/* calls.c. Each commits the new types that it is given, and frees them after use. */
void view_new_type(MPI_File file, int64_t first_word, MPI_Datatype type);
void move_new_type(const struct job *job, MPI_File file, enum direction direction,
                   MPI_Offset offset, void *data, MPI_Datatype type);
MPI_Datatype subarray_of(MPI_Datatype element, int axes, const int *whole, const int *part,
                         const int *start);
/* Frees the members. */
MPI_Datatype struct_of(int count, MPI_Datatype *members, const MPI_Aint *offsets);

#endif
