/* Application shapes whose datatypes are long lists. */
#include "shapes.h"

#include <stdlib.h>

/* A climate model's history file. Each variable has a value for every column of the grid. The
 * columns belong to the ranks at random, and a rank keeps its own in an order of its own. */
static struct {
    int count;
    int *in_file, *in_memory;
} columns;

static int64_t variable_words(const struct job *job)
{
    return at_least_one(job->options.words / job->options.fields);
}

void lay_out_history(struct job *job)
{
    int words = as_count(variable_words(job));
    columns.in_file = allocate(words * sizeof(int));
    columns.in_memory = allocate(words * sizeof(int));
    uint64_t owners = 1, places = 2;
    for (int word = 0; word < words; word++) {
        if ((int)(next_random(&owners) % job->ranks) == job->rank) {
            int place = next_random(&places) % (columns.count + 1);
            columns.in_file[columns.count] = word;
            columns.in_memory[columns.count] = columns.in_memory[place];
            columns.in_memory[place] = columns.count++;
        }
    }
    job->file_words = (int64_t)words * job->options.fields;
    job->buffer_words = (int64_t)columns.count * job->options.fields;
}

void walk_history(struct job *job, visit_run *visit, void *state)
{
    for (int64_t variable = 0; variable < job->options.fields; variable++) {
        int64_t first = variable * variable_words(job);
        for (int i = 0; i < columns.count; i++) {
            int64_t index = variable * columns.count + columns.in_memory[i];
            visit(job, state, index, first + columns.in_file[i], 1);
        }
    }
}

static MPI_Datatype single_values(const int *places)
{
    MPI_Datatype type;
    MPI_Type_create_indexed_block(columns.count, 1, places, MPI_DOUBLE, &type);
    return type;
}

void access_history(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int64_t variable = 0; variable < job->options.fields; variable++) {
        view_new_type(file, variable * variable_words(job), single_values(columns.in_file));
        move_new_type(job, file, direction, 0, job->buffer + variable * columns.count,
                      single_values(columns.in_memory));
    }
    close_file(job, file, direction);
}

/* Small boxes, each a subarray, joined in one struct. The file is a row of chunks, in each of
 * which every rank has a box. */
enum { BOX_SIDE = 8, BOX_WORDS = BOX_SIDE * BOX_SIDE };

static int own_boxes(const struct job *job)
{
    return as_count(at_least_one(job->options.words / job->ranks / BOX_WORDS));
}

/* A rank's place among the boxes differs from one chunk to the next. */
static int place_in_chunk(const struct job *job, int chunk)
{
    return (job->rank + chunk + chunk / 3) % job->ranks * BOX_SIDE;
}

void lay_out_boxes(struct job *job)
{
    job->buffer_words = (int64_t)own_boxes(job) * BOX_WORDS;
    job->file_words = job->buffer_words * job->ranks;
}

void walk_boxes(struct job *job, visit_run *visit, void *state)
{
    for (int64_t row = 0; row < (int64_t)own_boxes(job) * BOX_SIDE; row++) {
        int64_t word = row * job->ranks * BOX_SIDE + place_in_chunk(job, row / BOX_SIDE);
        visit(job, state, row * BOX_SIDE, word, BOX_SIDE);
    }
}

void access_boxes(struct job *job, enum direction direction)
{
    int count = own_boxes(job);
    int chunk[] = {BOX_SIDE, BOX_SIDE * job->ranks}, box[] = {BOX_SIDE, BOX_SIDE};
    MPI_Datatype *boxes = allocate(count * sizeof *boxes);
    MPI_Aint *offsets = allocate(count * sizeof *offsets);
    MPI_File file = open_file(job, direction);
    for (int i = 0; i < count; i++) {
        boxes[i] = subarray_of(MPI_DOUBLE, 2, chunk, box, (int[]){0, place_in_chunk(job, i)});
        offsets[i] = (MPI_Aint)i * job->ranks * BOX_WORDS * WORD_BYTES;
    }
    view_new_type(file, 0, struct_of(count, boxes, offsets));
    move(job, file, direction, 0, job->buffer, job->buffer_words, MPI_DOUBLE);
    close_file(job, file, direction);
    free(offsets);
    free(boxes);
}
