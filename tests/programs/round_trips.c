/* Counts what small calls ask of a networked file system's servers. Counts are steadier than times.
 */
#include "inject.h"

#include <pthread.h>

enum { CALLS = 1500, PIECE = 25, MOST_LOCK_REQUESTS = 100, MOST_FLUSHES = 10 };

static void count_calls(int calls)
{
    inject((struct fault){.calls = calls, .turn = EVERY});
}

/* The number of the first int of this rank's piece in `call`. Pieces end off a page. */
static int first_of(int call)
{
    return (call * ranks + rank) * PIECE;
}

/* Counts `counted` system calls from before the open to after the close. */
static int cost_of_small_calls(bool collective, int counted)
{
    int *values = counting(0, CALLS * ranks * PIECE);
    int back[PIECE];
    remove_file();
    count_calls(counted);
    MPI_File file = open_with(CREATE, "weftio_atomicity=off");
    for (int call = 0; call < CALLS; call++) {
        const int at = first_of(call);
        OK((collective ? MPI_File_write_at_all : MPI_File_write_at)(
            file, at * sizeof(int), values + at, PIECE, MPI_INT, MPI_STATUS_IGNORE));
    }
    for (int call = 0; call < CALLS; call++) {
        const int at = first_of(call);
        OK((collective ? MPI_File_read_at_all : MPI_File_read_at)(
            file, at * sizeof(int), back, PIECE, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(back, values + at, sizeof back);
    }
    close_file(file);
    const int cost = stop_injecting();
    FILE_COUNTS_TO(CALLS * ranks * PIECE);
    free(values);
    detail("%s: %d calls", collective ? "collective" : "independent", cost);
    return cost;
}

static void small_calls_take_few_locks(void)
{
    for (int collective = 0; collective < 2; collective++) {
        const int requests = cost_of_small_calls(collective, LOCK | LOCK_QUERY);
        CHECK(requests > 0 && requests <= MOST_LOCK_REQUESTS);
    }
}

static void small_calls_take_few_flushes(void)
{
    for (int collective = 0; collective < 2; collective++) {
        CHECK(cost_of_small_calls(collective, SYNC) <= MOST_FLUSHES);
    }
}

/* A node that has given way to a sieve starts no lease for a while, on that file alone. */
static void sieves_on_one_file_cost_the_next_no_locks(void)
{
    int *share = interleaved_share(PIECE, CALLS);
    remove_file();
    MPI_File file = open_with(CREATE, "weftio_atomicity=off;romio_ds_write=enable");
    view_interleaved(file, PIECE);
    OK(MPI_File_write_at(file, 0, share, PIECE, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_write_at(file, 0, share, CALLS, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    CHECK(cost_of_small_calls(false, LOCK | LOCK_QUERY) <= MOST_LOCK_REQUESTS);
    free(share);
}

static void reading_a_read_only_file_takes_no_lock(void)
{
    int back[PIECE];
    put_counting_file(CALLS * ranks * PIECE);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    count_calls(LOCK | LOCK_QUERY | SYNC);
    for (int call = 0; call < CALLS; call++) {
        OK((call % 2 ? MPI_File_read_at_all : MPI_File_read_at)(
            file, first_of(call) * sizeof(int), back, PIECE, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(back[0], first_of(call));
    }
    EQUAL(stop_injecting(), 0);
    close_file(file);
}

static _Atomic bool all_started;

static void await_all_starts(void)
{
    while (!all_started) {
        usleep(1000);
    }
}

/* Starts a request for each of this rank's `pieces`, from the last to the first. The worker is held
 * up at its first system call until all have started. Returns the calls that all ranks made. */
static int cost_of_pending(MPI_File file, bool writing, int *values, int pieces,
                           MPI_Status *statuses)
{
    MPI_Request requests[CALLS];
    all_started = false;
    inject((struct fault){
        .calls = TRANSFER | LOCK | SYNC, .turn = EVERY, .prelude = await_all_starts});
    for (int piece = pieces - 1; piece >= 0; piece--) {
        const MPI_Offset at = (rank * CALLS + piece) * PIECE * sizeof(int);
        int *part = values + piece * PIECE;
        OK(writing ? MPI_File_iwrite_at(file, at, part, PIECE, MPI_INT, &requests[piece])
                   : MPI_File_iread_at(file, at, part, PIECE, MPI_INT, &requests[piece]));
    }
    all_started = true;
    OK(MPI_Waitall(pieces, requests, statuses));
    return stop_injecting();
}

static void pending_requests_are_merged(void)
{
    static MPI_Status statuses[CALLS];
    int *values = counting(rank * CALLS * PIECE, CALLS * PIECE), *back = counting(0, CALLS * PIECE);
    MPI_File file = open_file(CREATE);
    CHECK(cost_of_pending(file, true, values, CALLS, statuses) <= 20 * ranks);
    /* The file ends within the last rank's last piece but one. */
    const int missing = rank == ranks - 1 ? PIECE + 3 : 0;
    OK(MPI_File_set_size(file, (ranks * CALLS * PIECE - PIECE - 3) * sizeof(int)));
    CHECK(cost_of_pending(file, false, back, CALLS, statuses) <= 20 * ranks);
    EQUAL_BYTES(back, values, (CALLS * PIECE - missing) * sizeof(int));
    EQUAL(count_of(&statuses[0], MPI_INT), PIECE);
    EQUAL(count_of(&statuses[CALLS - 2], MPI_INT), missing ? PIECE - 3 : PIECE);
    EQUAL(count_of(&statuses[CALLS - 1], MPI_INT), missing ? 0 : PIECE);
    CHECK(!missing || back[CALLS * PIECE - missing] == CALLS * PIECE - missing);
    close_file(file);
    free(values);
    free(back);
}

enum { BLOCK = 64 * KIB, TURNS = 30 };

static _Atomic bool writes_go_on;

static void *check_for_torn_reads(void *file)
{
    char *seen = filled(BLOCK, 0);
    while (writes_go_on) {
        OK(MPI_File_read_at(*(MPI_File *)file, 0, seen, BLOCK, MPI_BYTE, MPI_STATUS_IGNORE));
        EQUAL_BYTES(seen, seen + 1, BLOCK - 1);
        usleep(500);
    }
    free(seen);
    return NULL;
}

/* An atomic collective call takes no lock, yet another thread's read sees all of it or none. */
static void collective_calls_keep_other_threads_out(void)
{
    char *data = filled(BLOCK, 0);
    pthread_t reader;
    put_file(data, BLOCK);
    MPI_File file = open_with(MPI_MODE_RDWR, "romio_cb_write=enable;cb_buffer_size=32K");
    writes_go_on = true;
    pthread_create(&reader, NULL, check_for_torn_reads, &file);
    for (int turn = 0; turn < TURNS; turn++) {
        const int count = rank == turn % ranks ? BLOCK : 0;
        OK(MPI_File_write_at_all(file, 0, memset(data, turn, BLOCK), count, MPI_BYTE,
                                 MPI_STATUS_IGNORE));
    }
    writes_go_on = false;
    pthread_join(reader, NULL);
    close_file(file);
    free(data);
}

MAIN_AT(MPI_THREAD_MULTIPLE, CASE(small_calls_take_few_locks), CASE(small_calls_take_few_flushes),
        CASE(sieves_on_one_file_cost_the_next_no_locks),
        CASE(reading_a_read_only_file_takes_no_lock), CASE(pending_requests_are_merged),
        CASE(collective_calls_keep_other_threads_out))
