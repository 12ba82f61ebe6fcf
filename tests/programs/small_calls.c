/* The short cuts of small collective calls: writes that combine, and reads that do not wait. */
#include "inject.h"

enum { PIECE = 77, CALLS = 400, LARGE = 64 * KIB };
/* Combined writes are split in two where they cross a multiple of this. */
enum { RING_BYTES = 128 * KIB };

/* Writes `count` ints from int number `first` on, so that the file counts 0, 1, ... */
static int write_counting(MPI_File file, int first, int count, MPI_Status *status)
{
    int *values = counting(first, count);
    const int code =
        MPI_File_write_at_all(file, first * sizeof(int), values, count, MPI_INT, status);
    free(values);
    return code;
}

static int calls_of_all_ranks(void)
{
    stop_injecting();
    return sum_over_ranks(calls_seen);
}

static void writes_combine(void)
{
    const char *const hints[] = {"", "weftio_atomicity=on", "cb_buffer_size=2K"};
    const int total = CALLS * ranks * PIECE;
    for (int i = 0; i < LENGTH(hints); i++) {
        detail("hints '%s'", hints[i]);
        remove_file();
        MPI_File file = open_with(CREATE, hints[i]);
        inject((struct fault){.calls = TRANSFER, .turn = NEVER});
        for (int call = 0; call < CALLS; call++) {
            MPI_Status status;
            const int place = (rank + call) % ranks;
            OK(write_counting(file, (call * ranks + place) * PIECE, PIECE, &status));
            EQUAL(count_of(&status, MPI_INT), PIECE);
        }
        EQUAL(calls_of_all_ranks(), CALLS + total * sizeof(int) / RING_BYTES);
        FILE_COUNTS_TO(total);
        close_file(file);
    }
}

/* The bytes left over from the first write must not fill the hole of the second. */
static void a_hole_keeps_its_bytes(void)
{
    const int lap = RING_BYTES / sizeof(int);
    put_counting_file(2 * lap);
    MPI_File file = open_file(MPI_MODE_RDWR);
    OK(write_counting(file, rank * PIECE, PIECE, MPI_STATUS_IGNORE));
    OK(write_counting(file, lap + rank * PIECE, PIECE - (rank == 0), MPI_STATUS_IGNORE));
    /* An overlap as long as the hole. */
    OK(write_counting(file, lap + rank * PIECE - (rank == 1), PIECE, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(2 * lap);
}

static void one_large_write_among_small_ones(void)
{
    const int count = rank == ranks - 1 ? 5 * KIB : PIECE;
    MPI_File file = open_file(CREATE);
    OK(write_counting(file, rank * PIECE, count, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO((ranks - 1) * PIECE + 5 * KIB);
}

static void a_failed_write_counts_what_was_stored(void)
{
    MPI_Status status;
    MPI_File file = open_file(CREATE);
    limit_file_size((PIECE + 10) * sizeof(int));
    FAILS(write_counting(file, rank * PIECE, PIECE, &status), MPI_ERR_IO);
    limit_file_size(RLIM_INFINITY);
    EQUAL(count_of(&status, MPI_INT), rank == 0 ? PIECE : rank == 1 ? 10 : 0);
    FILE_COUNTS_TO(PIECE + 10);
    OK(write_counting(file, rank * PIECE, PIECE, &status));
    close_file(file);
    FILE_COUNTS_TO(ranks * PIECE);
}

static void ranks_write_under_their_own_locks(void)
{
    MPI_File file = open_with(CREATE, "rwlock_timeout=5");
    const int fd = open(case_file(), O_RDWR);
    const off_t bytes = PIECE * sizeof(int);
    struct flock own = {.l_type = F_WRLCK, .l_start = rank * bytes, .l_len = bytes};
    CHECK(fcntl(fd, F_SETLK, &own) == 0);
    OK(write_counting(file, rank * PIECE, PIECE, MPI_STATUS_IGNORE));
    close(fd);
    close_file(file);
    FILE_COUNTS_TO(ranks * PIECE);
}

/* Reads `count` ints from this rank's piece on, and checks those that the status counts. */
static int read_counting(MPI_File file, int count, int class)
{
    MPI_Status status;
    int *values = filled(count * sizeof(int), 0xff);
    int *expected = counting(rank * PIECE, count);
    const MPI_Offset offset = rank * PIECE * sizeof(int);
    FAILS(MPI_File_read_at_all(file, offset, values, count, MPI_INT, &status), class);
    const int moved = count_of(&status, MPI_INT);
    EQUAL_BYTES(values, expected, moved * sizeof(int));
    free(expected);
    free(values);
    return moved;
}

static void reads_of_any_mix_of_sizes(void)
{
    const int counts[] = {0, PIECE, LARGE};
    put_counting_file(ranks * PIECE + LARGE);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    for (int mix = 0; mix < 27; mix++) {
        const int count = counts[(rank == 0 ? mix : rank == 1 ? mix / 3 : mix / 9) % 3];
        detail("mix %d", mix);
        EQUAL(read_counting(file, count, MPI_SUCCESS), count);
        for (int victim = 0; victim < ranks; victim++) {
            const int calls = rank == victim ? TRANSFER : 0;
            const bool fails = sum_over_ranks(rank == victim && count > 0);
            inject((struct fault){.calls = calls, .turn = EVERY, .error = EIO});
            const int moved = read_counting(file, count, fails ? MPI_ERR_IO : MPI_SUCCESS);
            EQUAL(moved, rank == victim ? 0 : count);
            stop_injecting();
        }
    }
    close_file(file);
}

/* In a writable file, a collective read follows all that any rank wrote before it. */
static void a_read_waits_for_a_late_writer(void)
{
    int *values = counting(0, ranks * PIECE);
    MPI_File file = open_file(CREATE);
    if (rank == 0) {
        usleep(50 * 1000);
        OK(MPI_File_write_at(file, 0, values, ranks * PIECE, MPI_INT, MPI_STATUS_IGNORE));
    }
    EQUAL(read_counting(file, PIECE, MPI_SUCCESS), PIECE);
    close_file(file);
    free(values);
}

MAIN(CASE(writes_combine), CASE(a_hole_keeps_its_bytes), CASE(one_large_write_among_small_ones),
     CASE(a_failed_write_counts_what_was_stored), CASE(ranks_write_under_their_own_locks),
     CASE(reads_of_any_mix_of_sizes), CASE(a_read_waits_for_a_late_writer))
