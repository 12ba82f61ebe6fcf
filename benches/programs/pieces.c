/* Workloads in which the file is cut into pieces of one size, dealt to the ranks in turn. They
 * differ in the calls that move the pieces. */
#include "mpiio.h"

#include <stdlib.h>

int64_t own_pieces(const struct job *job)
{
    return job->buffer_words / job->options.piece_words;
}

static int64_t spacing(const struct job *job)
{
    return job->options.piece_words + job->options.gap_words;
}

int64_t first_word_of(const struct job *job, int64_t own_piece)
{
    if (job->options.stretches) {
        return (job->rank * own_pieces(job) + own_piece) * spacing(job);
    }
    return (own_piece * job->ranks + job->rank) * spacing(job);
}

void lay_out_pieces(struct job *job)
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

void walk_pieces(struct job *job, visit_run *visit, void *state)
{
    int64_t words = job->options.piece_words;
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        visit(job, state, piece * words, first_word_of(job, piece), words);
    }
}

void move_piece(const struct job *job, MPI_File file, enum direction direction, int64_t piece)
{
    int64_t words = job->options.piece_words;
    MPI_Offset offset = first_word_of(job, piece) * WORD_BYTES;
    move(job, file, direction, offset, job->buffer + piece * words, words, MPI_DOUBLE);
}

void access_interleaved(struct job *job, enum direction direction)
{
    access_through_view(job, direction, first_word_of(job, 0));
}

void access_by_calls(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        move_piece(job, file, direction, piece);
    }
    close_file(job, file, direction);
}

void access_by_opens(struct job *job, enum direction direction)
{
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        MPI_File file = open_file(job, direction);
        move_piece(job, file, direction, piece);
        close_file(job, file, direction);
    }
}

void lay_out_shared(struct job *job)
{
    job->unordered = true;
    lay_out_pieces(job);
}

static void move_shared(const struct job *job, MPI_File file, enum direction direction)
{
    int words = as_count(job->options.piece_words);
    for (uint64_t *piece = job->buffer; piece < job->buffer + job->buffer_words; piece += words) {
        if (direction == WRITE) {
            CHECK_MPI(MPI_File_write_shared(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        } else {
            CHECK_MPI(MPI_File_read_shared(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        }
    }
}

void access_shared(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    move_shared(job, file, direction);
    close_file(job, file, direction);
}

/* ROMIO creates the shared pointer's helper file on first use, and FUSE can refuse a file that two
 * nodes create at the same moment. A collective seek has one rank create that file beforehand. */
void access_shared_after_seek(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    CHECK_MPI(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
    move_shared(job, file, direction);
    close_file(job, file, direction);
}

/* An ordered call puts the ranks' pieces in rank order, so each piece has a known place. */
void access_ordered(struct job *job, enum direction direction)
{
    int words = as_count(job->options.piece_words);
    MPI_File file = open_file(job, direction);
    for (uint64_t *piece = job->buffer; piece < job->buffer + job->buffer_words; piece += words) {
        if (direction == WRITE) {
            CHECK_MPI(MPI_File_write_ordered(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        } else {
            CHECK_MPI(MPI_File_read_ordered(file, piece, words, MPI_DOUBLE, MPI_STATUS_IGNORE));
        }
    }
    close_file(job, file, direction);
}

static MPI_Request start_piece(const struct job *job, MPI_File file, enum direction direction,
                               int64_t piece)
{
    int words = as_count(job->options.piece_words);
    MPI_Offset offset = first_word_of(job, piece) * WORD_BYTES;
    uint64_t *data = job->buffer + piece * words;
    MPI_Request request;
    if (direction == WRITE) {
        CHECK_MPI(MPI_File_iwrite_at(file, offset, data, words, MPI_DOUBLE, &request));
    } else {
        CHECK_MPI(MPI_File_iread_at(file, offset, data, words, MPI_DOUBLE, &request));
    }
    return request;
}

/* Starts an independent nonblocking call for every piece, and only then waits for all of them. */
void access_pending(struct job *job, enum direction direction)
{
    int pieces = as_count(own_pieces(job));
    MPI_Request *requests = allocate(pieces * sizeof *requests);
    /* GCC takes MPICH's MPI_STATUSES_IGNORE for an array that is too short, and warns. */
    MPI_Status *statuses = allocate(pieces * sizeof *statuses);
    MPI_File file = open_file(job, direction);
    for (int piece = 0; piece < pieces; piece++) {
        requests[piece] = start_piece(job, file, direction, piece);
    }
    CHECK_MPI(MPI_Waitall(pieces, requests, statuses));
    close_file(job, file, direction);
    free(statuses);
    free(requests);
}

/* Waits for each nonblocking call as soon as it has started it. */
void access_waited(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        MPI_Request request = start_piece(job, file, direction, piece);
        CHECK_MPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
    }
    close_file(job, file, direction);
}
