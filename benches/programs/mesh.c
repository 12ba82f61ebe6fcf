/* An unstructured mesh: runs of 1 to 8 words, each owned by another rank than the one before. */
#include "mpiio.h"

enum { LONGEST_RUN = 8 };

void walk_mesh(struct job *job, visit_run *visit, void *state)
{
    uint64_t random = 1;
    uint32_t others = at_least_one(job->ranks - 1);
    int64_t index = 0;
    int owner = 0;
    for (int64_t word = 0; word < job->file_words;) {
        int64_t count = smaller(1 + next_random(&random) % LONGEST_RUN, job->file_words - word);
        if (owner == job->rank) {
            visit(job, state, index, word, count);
            index += count;
        }
        word += count;
        owner = (owner + 1 + next_random(&random) % others) % job->ranks;
    }
}

struct runs {
    int64_t count;
    int *lengths; /* NULL while counting */
    MPI_Aint *offsets;
};

static void list_run(struct job *job, void *state, int64_t index, int64_t word, int64_t count)
{
    struct runs *runs = state;
    if (runs->lengths) {
        runs->lengths[runs->count] = count;
        runs->offsets[runs->count] = word * WORD_BYTES;
    }
    runs->count++;
    job->buffer_words = index + count;
}

void lay_out_mesh(struct job *job)
{
    /* Never freed: an engine could reuse the memory without raising the peak. */
    static struct runs runs;
    job->file_words = job->options.words;
    walk_mesh(job, list_run, &runs);
    runs = (struct runs){
        .lengths = allocate(runs.count * sizeof *runs.lengths),
        .offsets = allocate(runs.count * sizeof *runs.offsets),
    };
    walk_mesh(job, list_run, &runs);
    MPI_Type_create_hindexed(as_count(runs.count), runs.lengths, runs.offsets, MPI_DOUBLE,
                             &job->file_type);
    MPI_Type_commit(&job->file_type);
}

void access_mesh(struct job *job, enum direction direction)
{
    access_through_view(job, direction, 0);
}
