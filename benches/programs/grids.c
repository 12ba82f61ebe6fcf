/* Application shapes on regular grids. */
#include "shapes.h"

#include <math.h>
#include <stdlib.h>

/* Adaptive-mesh blocks. In memory a cell holds all its variables, and a block has guard cells.
 * The file holds one variable after another, each as all ranks' blocks without their guards. */
enum { VARIABLES = 24, BLOCK_SIDE = 8, GUARD = 4, PADDED_SIDE = BLOCK_SIDE + 2 * GUARD };
enum { BLOCK_CELLS = BLOCK_SIDE * BLOCK_SIDE * BLOCK_SIDE };

static int own_blocks(const struct job *job)
{
    return as_count(at_least_one(job->options.words / job->ranks / VARIABLES / BLOCK_CELLS));
}

static int64_t first_word_of_variable(const struct job *job, int variable)
{
    return ((int64_t)variable * job->ranks + job->rank) * own_blocks(job) * BLOCK_CELLS;
}

void lay_out_blocks(struct job *job)
{
    int64_t columns = (int64_t)own_blocks(job) * VARIABLES;
    job->file_words = columns * BLOCK_CELLS * job->ranks;
    job->buffer_words = columns * PADDED_SIDE * PADDED_SIDE * PADDED_SIDE;
}

void walk_blocks(struct job *job, visit_run *visit, void *state)
{
    int64_t cells = (int64_t)own_blocks(job) * BLOCK_CELLS;
    for (int variable = 0; variable < VARIABLES; variable++) {
        int64_t first = first_word_of_variable(job, variable);
        for (int64_t cell = 0; cell < cells; cell++) {
            int64_t padded = cell / BLOCK_CELLS;
            for (int step = BLOCK_SIDE * BLOCK_SIDE; step > 0; step /= BLOCK_SIDE) {
                padded = padded * PADDED_SIDE + cell / step % BLOCK_SIDE + GUARD;
            }
            visit(job, state, padded * VARIABLES + variable, first + cell, 1);
        }
    }
}

void access_blocks(struct job *job, enum direction direction)
{
    int whole[] = {own_blocks(job), PADDED_SIDE, PADDED_SIDE, PADDED_SIDE, VARIABLES};
    int part[] = {own_blocks(job), BLOCK_SIDE, BLOCK_SIDE, BLOCK_SIDE, 1};
    MPI_File file = open_file(job, direction);
    for (int variable = 0; variable < VARIABLES; variable++) {
        int start[] = {0, GUARD, GUARD, GUARD, variable};
        move_new_type(job, file, direction, first_word_of_variable(job, variable) * WORD_BYTES,
                      job->buffer, subarray_of(MPI_DOUBLE, 5, whole, part, start));
    }
    close_file(job, file, direction);
}

/* A solver's cube of 5-value cells, cut along z and x. Each rank owns a diagonal of the parts,
 * keeps them with ghost cells, and appends them at every step through one view. */
enum { VALUES = 5, GHOST = 2, STEPS = 10 };

struct cube {
    int side, part;
    int64_t step_words, padded_words; /* of the whole cube, and of one part in memory */
};

static struct cube cube_of(const struct job *job)
{
    int part = at_least_one(cbrt(job->options.words / STEPS / VALUES) / job->ranks);
    int side = part * job->ranks;
    int64_t padded = (int64_t)(part + 2 * GHOST) * (side + 2 * GHOST) * (part + 2 * GHOST);
    return (struct cube){side, part, (int64_t)side * side * side * VALUES, padded * VALUES};
}

void lay_out_diagonal(struct job *job)
{
    job->file_words = STEPS * cube_of(job).step_words;
    job->buffer_words = STEPS * job->ranks * cube_of(job).padded_words;
}

void walk_diagonal(struct job *job, visit_run *visit, void *state)
{
    struct cube cube = cube_of(job);
    for (int64_t plane = 0; plane < STEPS * cube.side; plane++) {
        int64_t slab = plane / cube.part, x = (slab + job->rank) % job->ranks * cube.part;
        for (int y = 0; y < cube.side; y++) {
            int64_t row = (plane % cube.part + GHOST) * (cube.side + 2 * GHOST) + y + GHOST;
            int64_t cell = row * (cube.part + 2 * GHOST) + GHOST;
            visit(job, state, slab * cube.padded_words + cell * VALUES,
                  ((plane * cube.side + y) * cube.side + x) * VALUES, cube.part * VALUES);
        }
    }
}

static MPI_Datatype diagonal_type(const struct job *job, bool in_memory)
{
    struct cube cube = cube_of(job);
    int whole[] = {cube.side, cube.side, cube.side}, part[] = {cube.part, cube.side, cube.part};
    int padded[] = {cube.part + 2 * GHOST, cube.side + 2 * GHOST, cube.part + 2 * GHOST};
    MPI_Datatype cell, parts[job->ranks];
    MPI_Aint offsets[job->ranks];
    MPI_Type_contiguous(VALUES, MPI_DOUBLE, &cell);
    for (int slab = 0; slab < job->ranks; slab++) {
        int start[] = {slab * cube.part, 0, (slab + job->rank) % job->ranks * cube.part};
        parts[slab] = in_memory ? subarray_of(cell, 3, padded, part, (int[]){GHOST, GHOST, GHOST})
                                : subarray_of(cell, 3, whole, part, start);
        offsets[slab] = in_memory ? slab * cube.padded_words * WORD_BYTES : 0;
    }
    MPI_Type_free(&cell);
    return struct_of(job->ranks, parts, offsets);
}

void access_diagonal(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    view_new_type(file, 0, diagonal_type(job, false));
    for (int step = 0; step < STEPS; step++) {
        move_new_type(job, file, direction, step * cube_of(job).step_words / job->ranks,
                      job->buffer + step * job->buffer_words / STEPS, diagonal_type(job, true));
    }
    close_file(job, file, direction);
}

/* A square matrix whose side is a multiple of `unit`. */
static int matrix_side(const struct job *job, int unit)
{
    return at_least_one(sqrt(job->options.words) / unit) * unit;
}

/* Each rank has some columns of a matrix. The file is by rows, and memory by columns. */
void lay_out_transposed(struct job *job)
{
    int64_t side = matrix_side(job, job->ranks);
    job->file_words = side * side;
    job->buffer_words = job->file_words / job->ranks;
}

void walk_transposed(struct job *job, visit_run *visit, void *state)
{
    int64_t side = matrix_side(job, job->ranks), columns = side / job->ranks;
    for (int64_t column = 0; column < columns; column++) {
        for (int64_t row = 0; row < side; row++) {
            visit(job, state, column * side + row, row * side + job->rank * columns + column, 1);
        }
    }
}

void access_transposed(struct job *job, enum direction direction)
{
    int side = matrix_side(job, job->ranks), columns = side / job->ranks;
    int whole[] = {side, side}, part[] = {side, columns}, start[] = {0, job->rank * columns};
    MPI_Datatype row, rows;
    MPI_File file = open_file(job, direction);
    view_new_type(file, 0, subarray_of(MPI_DOUBLE, 2, whole, part, start));
    MPI_Type_vector(columns, 1, side, MPI_DOUBLE, &row);
    MPI_Type_create_hvector(side, 1, WORD_BYTES, row, &rows);
    MPI_Type_free(&row);
    move_new_type(job, file, direction, 0, job->buffer, rows);
    close_file(job, file, direction);
}

/* A matrix whose columns are dealt to the ranks in blocks of a piece. */
void lay_out_cyclic(struct job *job)
{
    int64_t side = matrix_side(job, job->ranks * job->options.piece_words);
    job->file_words = side * side;
    job->buffer_words = job->file_words / job->ranks;
}

void walk_cyclic(struct job *job, visit_run *visit, void *state)
{
    walk_pieces(job, visit, state);
}

void access_cyclic(struct job *job, enum direction direction)
{
    int block = as_count(job->options.piece_words), side = matrix_side(job, job->ranks * block);
    int kinds[] = {MPI_DISTRIBUTE_CYCLIC, MPI_DISTRIBUTE_CYCLIC};
    MPI_Datatype own;
    MPI_File file = open_file(job, direction);
    MPI_Type_create_darray(job->ranks, job->rank, 2, (int[]){side, side}, kinds,
                           (int[]){block, block}, (int[]){1, job->ranks}, MPI_ORDER_C, MPI_DOUBLE,
                           &own);
    view_new_type(file, 0, own);
    move(job, file, direction, 0, job->buffer, job->buffer_words, MPI_DOUBLE);
    close_file(job, file, direction);
}
