/* The workloads that call MPI-IO directly. Nothing here is particular to weftio. */
#include "fields.h"

#include <time.h>

static MPI_File open_file(const struct job *job, enum direction direction)
{
    MPI_File file;
    /* Not write-only, which would keep ROMIO from sieving. */
    int mode = direction == WRITE ? MPI_MODE_CREATE | MPI_MODE_RDWR : MPI_MODE_RDONLY;
    CHECK_MPI(MPI_File_open(MPI_COMM_WORLD, job->options.path, mode, job->options.info, &file));
    return file;
}

static void close_file(const struct job *job, MPI_File file, enum direction direction)
{
    if (direction == WRITE && job->options.sync) {
        CHECK_MPI(MPI_File_sync(file));
    }
    CHECK_MPI(MPI_File_close(&file));
}

static void set_view(const struct job *job, MPI_File file, int64_t first_word)
{
    MPI_Offset offset = first_word * WORD_BYTES;
    CHECK_MPI(MPI_File_set_view(file, offset, MPI_DOUBLE, job->file_type, "native", MPI_INFO_NULL));
}

static void move(const struct job *job, MPI_File file, enum direction direction, MPI_Offset offset,
                 void *data, int64_t items, MPI_Datatype type)
{
    int count = as_count(items);
    if (direction == WRITE && job->options.independent) {
        CHECK_MPI(MPI_File_write_at(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else if (direction == WRITE) {
        CHECK_MPI(MPI_File_write_at_all(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else if (job->options.independent) {
        CHECK_MPI(MPI_File_read_at(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else {
        CHECK_MPI(MPI_File_read_at_all(file, offset, data, count, type, MPI_STATUS_IGNORE));
    }
}

/* Pieces of one size, dealt to the ranks in turn. */

static int64_t own_pieces(const struct job *job)
{
    return job->buffer_words / job->options.piece_words;
}

static int64_t spacing(const struct job *job)
{
    return job->options.piece_words * (job->gaps ? 2 : 1);
}

static int64_t first_word_of(const struct job *job, int64_t own_piece)
{
    return (own_piece * job->ranks + job->rank) * spacing(job);
}

static void lay_out_pieces(struct job *job)
{
    struct options *options = &job->options;
    const int64_t page_words = PAGE_BYTES / WORD_BYTES;
    int64_t share = at_least_one(options->words / job->ranks / page_words) * page_words;
    options->piece_words = smaller(options->piece_words, share);
    int64_t pieces = share / options->piece_words;
    job->buffer_words = pieces * options->piece_words;
    job->file_words = (pieces * job->ranks - 1) * spacing(job) + options->piece_words;
    MPI_Type_vector(as_count(pieces), as_count(options->piece_words),
                    as_count(job->ranks * spacing(job)), MPI_DOUBLE, &job->file_type);
    MPI_Type_commit(&job->file_type);
}

static void walk_pieces(struct job *job, visit_run *visit, void *state)
{
    int64_t words = job->options.piece_words;
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        visit(job, state, piece * words, first_word_of(job, piece), words);
    }
}

static void move_piece(const struct job *job, MPI_File file, enum direction direction,
                       int64_t piece)
{
    int64_t words = job->options.piece_words;
    MPI_Offset offset = first_word_of(job, piece) * WORD_BYTES;
    move(job, file, direction, offset, job->buffer + piece * words, words, MPI_DOUBLE);
}

static void access_through_view(struct job *job, enum direction direction, int64_t first_word)
{
    MPI_File file = open_file(job, direction);
    set_view(job, file, first_word);
    move(job, file, direction, 0, job->buffer, job->buffer_words, MPI_DOUBLE);
    close_file(job, file, direction);
}

static void access_interleaved(struct job *job, enum direction direction)
{
    access_through_view(job, direction, first_word_of(job, 0));
}

static void access_by_calls(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        move_piece(job, file, direction, piece);
    }
    close_file(job, file, direction);
}

static void access_by_opens(struct job *job, enum direction direction)
{
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        MPI_File file = open_file(job, direction);
        move_piece(job, file, direction, piece);
        close_file(job, file, direction);
    }
}

static void lay_out_shared(struct job *job)
{
    job->unordered = true;
    lay_out_pieces(job);
}

static void access_shared(struct job *job, enum direction direction)
{
    int words = as_count(job->options.piece_words);
    MPI_File file = open_file(job, direction);
    for (uint64_t *piece = job->buffer; piece < job->buffer + job->buffer_words; piece += words) {
        if (direction == WRITE) {
            CHECK_MPI(MPI_File_write_shared(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        } else {
            CHECK_MPI(MPI_File_read_shared(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        }
    }
    close_file(job, file, direction);
}

/* A nonblocking write, with gaps so that it is strided on one rank too. */

static void lay_out_overlap(struct job *job)
{
    job->gaps = true;
    lay_out_pieces(job);
}

static double processor_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* Counts this thread's own time, so that a helper that takes its core hides nothing. */
static void compute(double seconds)
{
    for (double end = processor_seconds() + seconds; processor_seconds() < end;) {
        for (volatile int step = 0; step < 10000; step++) {
        }
    }
}

static void access_overlapped(struct job *job, enum direction direction)
{
    double start = MPI_Wtime();
    int count = as_count(job->buffer_words);
    MPI_Request request;
    MPI_File file = open_file(job, direction);
    set_view(job, file, first_word_of(job, 0));

    double posted = MPI_Wtime();
    if (job->options.independent) {
        CHECK_MPI(MPI_File_iwrite(file, job->buffer, count, MPI_DOUBLE, &request));
    } else {
        CHECK_MPI(MPI_File_iwrite_all(file, job->buffer, count, MPI_DOUBLE, &request));
    }
    compute(job->work_seconds);
    CHECK_MPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
    double exposed = MPI_Wtime() - posted - job->work_seconds;

    close_file(job, file, direction);
    job->untimed_seconds = MPI_Wtime() - start - exposed;
}

/* An unstructured mesh: runs of 1 to 8 words, each owned by another rank than the one before. */

enum { LONGEST_RUN = 8 };

static uint32_t next_random(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state >> 32;
}

static void walk_mesh(struct job *job, visit_run *visit, void *state)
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

static void lay_out_mesh(struct job *job)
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

static void access_mesh(struct job *job, enum direction direction)
{
    access_through_view(job, direction, 0);
}

static void access_fields(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int field = 0; field < job->options.fields; field++) {
        set_view(job, file, job->file_words / job->options.fields * field);
        move(job, file, direction, 0, field_buffer(job, field), 1, job->memory_type);
    }
    close_file(job, file, direction);
}

static const struct workload workloads[] = {
    {"interleaved", lay_out_pieces, walk_pieces, access_interleaved, .overlaps = false},
    {"calls", lay_out_pieces, walk_pieces, access_by_calls, .overlaps = false},
    {"opens", lay_out_pieces, walk_pieces, access_by_opens, .overlaps = false},
    {"shared", lay_out_shared, walk_pieces, access_shared, .overlaps = false},
    {"overlap", lay_out_overlap, walk_pieces, access_overlapped, .overlaps = true},
    {"mesh", lay_out_mesh, walk_mesh, access_mesh, .overlaps = false},
    {"fields", lay_out_fields, walk_fields, access_fields, .overlaps = false},
    {0},
};

int main(int argc, char **argv)
{
    return bench_main(argc, argv, workloads);
}
