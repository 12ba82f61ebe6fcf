/* Workloads that set a new view for each array, and move the array in one call: the large 3-D
 * fields of fields.c, and small 2-D variables. A variable has the size of a piece, and is split
 * into one block for each rank along both axes. */
#include "fields.h"
#include "mpiio.h"

enum { ROW, COLUMN, VARIABLE_AXES };
enum { VARIABLE_ROWS = 16 };

struct block {
    int whole[VARIABLE_AXES]; /* the variable */
    int own[VARIABLE_AXES];   /* this rank's block */
    int start[VARIABLE_AXES]; /* of that block in the variable */
};

void access_fields(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int field = 0; field < job->options.fields; field++) {
        set_view(job, file, job->file_words / job->options.fields * field);
        move(job, file, direction, 0, field_buffer(job, field), 1, job->memory_type);
    }
    close_file(job, file, direction);
}

static struct block own_block(const struct job *job)
{
    int grid[VARIABLE_AXES] = {0};
    MPI_Dims_create(job->ranks, VARIABLE_AXES, grid);
    int place[VARIABLE_AXES] = {job->rank / grid[COLUMN], job->rank % grid[COLUMN]};
    int wanted[VARIABLE_AXES] = {VARIABLE_ROWS, as_count(job->options.piece_words / VARIABLE_ROWS)};
    struct block block;
    for (int axis = 0; axis < VARIABLE_AXES; axis++) {
        /* A subarray cannot be empty, so the variable grows if the ranks outnumber its words. */
        int64_t whole = wanted[axis] > grid[axis] ? wanted[axis] : grid[axis];
        block.whole[axis] = whole;
        block.start[axis] = whole * place[axis] / grid[axis];
        block.own[axis] = whole * (place[axis] + 1) / grid[axis] - block.start[axis];
    }
    return block;
}

static int64_t area(const int sizes[VARIABLE_AXES])
{
    return (int64_t)sizes[ROW] * sizes[COLUMN];
}

static int64_t variable_count(const struct job *job, const struct block *block)
{
    return at_least_one(job->options.words / area(block->whole));
}

void lay_out_variables(struct job *job)
{
    struct block block = own_block(job);
    job->file_words = variable_count(job, &block) * area(block.whole);
    job->buffer_words = variable_count(job, &block) * area(block.own);
    MPI_Type_create_subarray(VARIABLE_AXES, block.whole, block.own, block.start, MPI_ORDER_C,
                             MPI_DOUBLE, &job->file_type);
    MPI_Type_commit(&job->file_type);
}

void walk_variables(struct job *job, visit_run *visit, void *state)
{
    struct block block = own_block(job);
    int64_t index = 0;
    for (int64_t variable = 0; variable < variable_count(job, &block); variable++) {
        for (int row = 0; row < block.own[ROW]; row++) {
            int64_t file_row = variable * block.whole[ROW] + block.start[ROW] + row;
            int64_t word = file_row * block.whole[COLUMN] + block.start[COLUMN];
            visit(job, state, index, word, block.own[COLUMN]);
            index += block.own[COLUMN];
        }
    }
}

void access_variables(struct job *job, enum direction direction)
{
    struct block block = own_block(job);
    int64_t words = area(block.own);
    MPI_File file = open_file(job, direction);
    for (int64_t variable = 0; variable < variable_count(job, &block); variable++) {
        set_view(job, file, variable * area(block.whole));
        move(job, file, direction, 0, job->buffer + variable * words, words, MPI_DOUBLE);
    }
    close_file(job, file, direction);
}
