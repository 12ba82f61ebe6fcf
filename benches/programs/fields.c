#include "fields.h"

enum { ROWS = 96 };

struct field_shape field_shape(const struct job *job)
{
    const struct options *options = &job->options;
    int row = as_count(options->piece_words);
    int width = as_count(options->piece_words * job->ranks);
    int planes = as_count(at_least_one(options->words / options->fields / ROWS / width));
    return (struct field_shape){
        .whole = {planes, ROWS, width},
        .own = {planes, ROWS, row},
        .start = {0, 0, job->rank * row},
        .padded = {planes + 2 * HALO, ROWS + 2 * HALO, row + 2 * HALO},
    };
}

static int64_t volume(const int sizes[AXES])
{
    return (int64_t)sizes[0] * sizes[1] * sizes[2];
}

static int64_t index_in(const int sizes[AXES], int64_t plane, int64_t row, int64_t column)
{
    return (plane * sizes[1] + row) * sizes[2] + column;
}

static MPI_Datatype subarray(const int whole[AXES], const int part[AXES], const int start[AXES])
{
    MPI_Datatype type;
    MPI_Type_create_subarray(AXES, whole, part, start, MPI_ORDER_C, MPI_DOUBLE, &type);
    MPI_Type_commit(&type);
    return type;
}

uint64_t *field_buffer(const struct job *job, int field)
{
    return job->buffer + job->buffer_words / job->options.fields * field;
}

void lay_out_fields(struct job *job)
{
    struct field_shape shape = field_shape(job);
    job->file_words = job->options.fields * volume(shape.whole);
    job->buffer_words = job->options.fields * volume(shape.padded);
    job->file_type = subarray(shape.whole, shape.own, shape.start);
    job->memory_type = subarray(shape.padded, shape.own, (int[]){HALO, HALO, HALO});
}

void walk_fields(struct job *job, visit_run *visit, void *state)
{
    struct field_shape shape = field_shape(job);
    for (int field = 0; field < job->options.fields; field++) {
        for (int plane = 0; plane < shape.own[0]; plane++) {
            for (int row = 0; row < shape.own[1]; row++) {
                int64_t index = index_in(shape.padded, plane + HALO, row + HALO, HALO);
                int64_t word = index_in(shape.whole, plane, row, shape.start[2]);
                visit(job, state, field * volume(shape.padded) + index,
                      field * volume(shape.whole) + word, shape.own[2]);
            }
        }
    }
}
