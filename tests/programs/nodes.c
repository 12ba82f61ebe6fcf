/* What changes when the ranks are on several nodes, each with its own file system client. */
#include "holder.h"
#include "inject.h"
#include "ways.h"

#include <glob.h>

enum { RUN = 8, COUNT = 512 * RUN, BYTES = COUNT * sizeof(int), TURNS = 4 };

static bool is_atomic(MPI_File file)
{
    int atomic = -1;
    OK(MPI_File_get_atomicity(file, &atomic));
    return atomic;
}

/* Collective. A later open through weftio sees the bytes at once. Plain reads on GlusterFS may be
 * stale for a second or two, but lost bytes never come back. */
static void comes_to_hold(const void *expected, int size)
{
    char *held = filled(size, 0);
    MPI_File file = open_with(MPI_MODE_RDWR, "weftio_atomicity=off");
    OK(MPI_File_read_at(file, 0, held, size, MPI_BYTE, MPI_STATUS_IGNORE));
    close_file(file);
    EQUAL_BYTES(held, expected, size);
    for (int tries = 0; rank == 0 && tries < 50; tries++, usleep(100 * 1000)) {
        const int fd = open(case_file(), O_RDONLY);
        const bool current = read(fd, held, size) == size && memcmp(held, expected, size) == 0;
        close(fd);
        if (current) {
            break;
        }
    }
    FILE_HOLDS(expected, size);
    free(held);
}

static void comes_to_count(int count)
{
    int *expected = counting(0, count);
    comes_to_hold(expected, count * sizeof(int));
    free(expected);
}

/* TEST_PLACES has a digit for each rank: its node. */
static void atomic_across_nodes_only(void)
{
    const char *places = getenv("TEST_PLACES");
    char host[MPI_MAX_PROCESSOR_NAME] = "";
    MPI_Get_processor_name(host, &(int){0});
    EQUAL(host[strlen("node")], places[rank]);

    MPI_File file = open_file(CREATE);
    EQUAL(is_atomic(file), true);
    EQUAL(atoi(hint_of(file, "weftio_nodes")), strchr(places, '3') ? 3 : 2);
    close_file(file);
    file = open_with(CREATE, "weftio_atomicity=off");
    EQUAL(is_atomic(file), false);
    close_file(file);

    MPI_Comm node;
    MPI_Comm_split(MPI_COMM_WORLD, places[rank], rank, &node);
    file = open_named(node, case_file(), CREATE, "");
    EQUAL(is_atomic(file), false);
    EQUAL_TEXT(hint_of(file, "weftio_nodes"), "1");
    close_file(file);
    MPI_Comm_free(&node);
}

/* Each rank reads what the next has just written, and what it had cached the turn before. The
 * file is in turn overwritten and extended. */
static void pass_data_around(const char *hints, bool synced)
{
    int *in = counting(0, COUNT);
    for (int way = 0; way < 4; way++) {
        MPI_File file = open_with(CREATE, hints);
        OK(MPI_File_set_size(file, 0));
        for (int turn = 0; turn < TURNS; turn++) {
            const int next = (rank + 1) % ranks, start = turn / 2 * ranks;
            int *out = counting(turn * 1000 + rank, COUNT);
            int *expected = counting(turn * 1000 + next, COUNT);
            MPI_Status status;
            detail("%s, turn %d, %s", ways[way].name, turn, hints);
            OK(write_by(&ways[way], file, (start + rank) * BYTES, out, COUNT, MPI_INT, &status));
            synced ? sync_barrier_sync(file) : barrier();
            EQUAL(size_of(file), (start + ranks) * BYTES);
            OK(read_by(&ways[way], file, (start + next) * BYTES, in, COUNT, MPI_INT, &status));
            EQUAL(count_of(&status, MPI_INT), COUNT);
            EQUAL_BYTES(in, expected, BYTES);
            barrier();
            free(out);
            free(expected);
        }
        close_file(file);
    }
    free(in);
}

static void sync_barrier_sync_shows_data(void)
{
    pass_data_around("weftio_atomicity=off", true);
    pass_data_around("", true);
}

static void write_barrier_read_shows_data(void)
{
    pass_data_around("", false);
}

/* Each client first caches the old bytes, which a sieve must not write back. */
static void write_strided(const char *hints, bool collective)
{
    int *share = interleaved_share(RUN, COUNT);
    int *old = filled(ranks * BYTES, 0xff);
    detail("%s", hints);
    put_file(old, ranks * BYTES);
    MPI_File file = open_with(MPI_MODE_RDWR, hints);
    OK(MPI_File_read_at(file, 0, old, ranks * COUNT, MPI_INT, MPI_STATUS_IGNORE));
    view_interleaved(file, RUN);
    for (int part = 0; !collective && part < COUNT; part += COUNT / 8) {
        OK(MPI_File_write(file, share + part, COUNT / 8, MPI_INT, MPI_STATUS_IGNORE));
    }
    for (int writer = 0; collective && writer < ranks; writer++) {
        OK(MPI_File_write_all(file, share, rank == writer ? COUNT : 0, MPI_INT, MPI_STATUS_IGNORE));
    }
    close_file(file);
    comes_to_count(ranks * COUNT);
    free(old);
    free(share);
}

static void strided_writes_keep_neighbours(void)
{
    write_strided("", false);
    write_strided("weftio_atomicity=off", false);
    write_strided("weftio_atomicity=off;romio_ds_write=enable", false);
    write_strided("romio_cb_write=enable;romio_ds_write=enable;cb_buffer_size=32K", true);
}

/* Ranks of a node write at once, each to a part of its own, while other nodes extend the file. A
 * sieve that believed in an old end of the file would fill its gaps with zeros. */
static void strided_writes_extend_the_file(void)
{
    enum { PARTS = 8, PART = COUNT / PARTS };
    int *share = interleaved_share(RUN, COUNT);
    for (int turn = 0; turn < 24; turn++) {
        remove_file();
        MPI_File file = open_with(CREATE, turn % 2 ? "weftio_atomicity=off" : "");
        view_interleaved(file, RUN);
        for (int part = 0; part < PARTS; part++) {
            const int at = (part ^ rank % 4) * PART;
            OK(MPI_File_write_at(file, at, share + at, PART, MPI_INT, MPI_STATUS_IGNORE));
        }
        close_file(file);
        comes_to_count(ranks * COUNT);
    }
    free(share);
}

static void collective_calls_take_no_lock_each(void)
{
    int *share = interleaved_share(RUN, COUNT);
    MPI_File file = open_with(CREATE, "cb_buffer_size=16K");
    view_interleaved(file, RUN);
    const double start = seconds();
    inject((struct fault){.calls = LOCK | LOCK_QUERY, .turn = EVERY});
    for (int call = 0; call < 20; call++) {
        OK(MPI_File_write_at_all(file, 0, share, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at_all(file, 0, share, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    }
    /* A node's lease takes two requests, and at most one more in each term of 64 ms or longer. A
     * lock for each call would take 80. */
    const int terms = 1 + (seconds() - start) / 0.064;
    CHECK(stop_injecting() <= atoi(hint_of(file, "weftio_nodes")) * (2 + terms));
    close_file(file);
    comes_to_count(ranks * COUNT);
    free(share);
}

/* Each rank's range is the same, and its values are its own. */
static void overlaps_are_ordered_by_rank(void)
{
    int *out = counting(rank, COUNT);
    int *highest = counting(ranks - 1, COUNT);
    MPI_File file = open_with(CREATE, "cb_buffer_size=16K");
    OK(MPI_File_write_at_all(file, 0, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    comes_to_hold(highest, BYTES);
    free(out);
    free(highest);
}

/* Needs a mount whose locks exclude no other node. */
static void rules_without_locks(void)
{
    MPI_Info insisting = info_of("weftio_atomicity=on");
    MPI_File file = open_file(CREATE);
    EQUAL(is_atomic(file), false);
    EQUAL_TEXT(hint_of(file, "weftio_atomicity"), "off");
    FAILS(MPI_File_set_atomicity(file, true), MPI_ERR_UNSUPPORTED_OPERATION);
    EQUAL(is_atomic(file), false);
    FAILS(MPI_File_write_shared(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE),
          MPI_ERR_UNSUPPORTED_OPERATION);
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FAILS(MPI_File_open(MPI_COMM_WORLD, case_file(), CREATE, insisting, &file),
          MPI_ERR_UNSUPPORTED_OPERATION);
    write_strided("", false);
    write_strided("romio_ds_write=enable", false);
    write_strided("romio_cb_write=enable;romio_ds_write=enable", true);
    MPI_Info_free(&insisting);
}

/* NFS answers ENOLCK, and Lustre ENOSYS. */
static void without_locks(void)
{
    const int errors[] = {ENOLCK, ENOSYS};
    for (int i = 0; i < LENGTH(errors); i++) {
        inject((struct fault){.calls = LOCK, .turn = EVERY, .error = errors[i]});
        rules_without_locks();
        stop_injecting();
    }
}

/* The name of the shared pointer's file in the working directory, or "". */
static const char *pointer_file(void)
{
    static char name[64];
    glob_t found;
    const bool any = glob(".weftio-*", 0, NULL, &found) == 0;
    snprintf(name, sizeof name, "%s", any ? found.gl_pathv[0] : "");
    globfree(&found);
    return name;
}

/* The ranks take the file's ints one at a time, until there are none. */
static void share_out(MPI_File file, int count)
{
    int *takers = filled(count * sizeof(int), 0);
    int value = 0;
    MPI_Status status;
    for (int i = 0; i <= count; i++) {
        OK(MPI_File_read_shared(file, &value, 1, MPI_INT, &status));
        if (count_of(&status, MPI_INT) != 1) {
            break;
        }
        takers[(unsigned)value % count]++;
    }
    MPI_Allreduce(MPI_IN_PLACE, takers, count, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int i = 0; i < count; i++) {
        EQUAL(takers[i], 1);
    }
    free(takers);
}

static void shared_pointer_gives_each_place_once(void)
{
    enum { RECORDS = 20 };
    MPI_File file = open_file(CREATE);
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL_TEXT(pointer_file(), "");
    barrier();
    for (int value = ranks + rank; value < RECORDS * ranks; value += ranks) {
        OK(MPI_File_write_shared(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
    EQUAL(shared_position_of(file), RECORDS * ranks);
    OK(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
    share_out(file, RECORDS * ranks);
    close_file(file);
}

static void shared_pointer_times_out(void)
{
    MPI_File file = open_with(CREATE, "shared_file_timeout=0.2");
    pid_t holder = 0;
    if (rank == 0) {
        OK(MPI_File_write_shared(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
        holder = start_holder(pointer_file());
    }
    barrier();
    const double start = seconds();
    CHECK(is_timeout(MPI_File_write_shared(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE)));
    CHECK(seconds() - start >= 0.2);
    CHECK(is_timeout(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE)));
    if (rank == 0) {
        kill_holder(holder);
    }
    MPI_Info patient = info_of("shared_file_timeout=30");
    OK(MPI_File_set_info(file, patient));
    MPI_Info_free(&patient);
    OK(MPI_File_write_ordered(file, &(int){rank + 1}, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    comes_to_count(ranks + 1);
}

/* TEST_READ_ONLY names a file of the ints 0 to 49, in a directory that cannot be written. */
static void shared_pointer_in_a_read_only_directory(void)
{
    MPI_File file = open_named(MPI_COMM_WORLD, getenv("TEST_READ_ONLY"), MPI_MODE_RDONLY, "");
    share_out(file, 50);
    close_file(file);
}

/* From the second turn on, the clients remember a file that is gone. */
static void each_rank_creates_the_same_file(void)
{
    for (int turn = 0; turn < 3; turn++) {
        remove_file();
        close_file(open_named(MPI_COMM_SELF, case_file(), CREATE, ""));
    }
}

static void a_name_is_used_again(void)
{
    for (int turn = 0; turn < 2; turn++) {
        MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
        EQUAL(size_of(file), 0);
        barrier();
        OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
        is_atomic(file) ? barrier() : sync_barrier_sync(file);
        EQUAL(size_of(file), ranks * sizeof(int));
        close_file(file);
    }
}

static void small_writes_in_turn(void)
{
    MPI_File file = open_file(CREATE);
    for (int value = rank; value < 500 * ranks; value += ranks) {
        OK(MPI_File_write_at(file, value * sizeof value, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
    close_file(file);
}

static void open_and_close(void)
{
    close_file(open_file(CREATE));
}

MAIN(CASE(atomic_across_nodes_only), CASE(sync_barrier_sync_shows_data),
     CASE(write_barrier_read_shows_data), CASE(strided_writes_keep_neighbours),
     CASE(collective_calls_take_no_lock_each), CASE(overlaps_are_ordered_by_rank),
     CASE(without_locks),
     CASE(shared_pointer_gives_each_place_once), CASE(shared_pointer_times_out),
     CASE(shared_pointer_in_a_read_only_directory), CASE(each_rank_creates_the_same_file),
     CASE(strided_writes_extend_the_file), CASE(a_name_is_used_again), CASE(open_and_close),
     CASE(rules_without_locks), CASE(small_writes_in_turn))
