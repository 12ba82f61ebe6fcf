/* The parts of the program mpiio, whose workloads call MPI-IO directly. mpiio.c lists the
 * workloads; see struct workload for what a lay_out, a walk and an access function do. */
#ifndef MPIIO_H
#define MPIIO_H

#include "bench.h"

/* calls.c: the MPI-IO calls that the workloads share. Each follows the job's options. */
MPI_File open_file(const struct job *job, enum direction direction);
void close_file(const struct job *job, MPI_File file, enum direction direction);
void set_view(const struct job *job, MPI_File file, int64_t first_word);
void move(const struct job *job, MPI_File file, enum direction direction, MPI_Offset offset,
          void *data, int64_t items, MPI_Datatype type);
void access_through_view(struct job *job, enum direction direction, int64_t first_word);

/* pieces.c */
int64_t own_pieces(const struct job *job);
int64_t first_word_of(const struct job *job, int64_t own_piece);
void move_piece(const struct job *job, MPI_File file, enum direction direction, int64_t piece);
void lay_out_pieces(struct job *job);
void lay_out_shared(struct job *job);
void walk_pieces(struct job *job, visit_run *visit, void *state);
void access_interleaved(struct job *job, enum direction direction);
void access_by_calls(struct job *job, enum direction direction);
void access_by_opens(struct job *job, enum direction direction);
void access_shared(struct job *job, enum direction direction);
void access_shared_after_seek(struct job *job, enum direction direction);
void access_ordered(struct job *job, enum direction direction);
void access_pending(struct job *job, enum direction direction);
void access_waited(struct job *job, enum direction direction);

/* computing.c */
void access_overlapped(struct job *job, enum direction direction);
void access_between_computing(struct job *job, enum direction direction);

/* mesh.c */
void lay_out_mesh(struct job *job);
void walk_mesh(struct job *job, visit_run *visit, void *state);
void access_mesh(struct job *job, enum direction direction);

/* views.c */
void access_fields(struct job *job, enum direction direction);
void lay_out_variables(struct job *job);
void walk_variables(struct job *job, visit_run *visit, void *state);
void access_variables(struct job *job, enum direction direction);

#endif
