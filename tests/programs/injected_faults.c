/* Failing system calls: each device call of a collective in turn, fsync, close, shared memory. */
#include "inject.h"

enum { RUN = 16, COUNT = 64 * RUN, BYTES = COUNT * sizeof(int) };

#define SMALL_BUFFERS "cb_buffer_size=16K;ind_wr_buffer_size=8K;ind_rd_buffer_size=8K;"
#define EXCHANGE SMALL_BUFFERS "romio_cb_write=enable;romio_cb_read=enable;"
#define DIRECT SMALL_BUFFERS "romio_cb_write=disable;romio_cb_read=disable;"

struct plan {
    const char *hints;
    /* The last rank has no data, so that its runs are holes. */
    bool holes;
    bool nonblocking;
};

static const struct plan plans[] = {
    {EXCHANGE, false, false},
    {EXCHANGE "romio_ds_write=enable", true, false},
    {EXCHANGE "weftio_atomicity=on;cb_nodes=1", true, false},
    {DIRECT "weftio_atomicity=off;romio_ds_write=enable", false, false},
    {EXCHANGE, false, true},
};

static bool shares_node_with(int other)
{
    char names[2][MPI_MAX_PROCESSOR_NAME] = {"", ""};
    MPI_Get_processor_name(names[0], &(int){0});
    strcpy(names[1], names[0]);
    MPI_Bcast(names[1], sizeof names[1], MPI_CHAR, other, MPI_COMM_WORLD);
    return strcmp(names[0], names[1]) == 0;
}

static int collective(const struct plan *plan, bool writing, MPI_File file, int *values, int count,
                      MPI_Status *status)
{
    MPI_Request request;
    if (!plan->nonblocking) {
        return writing ? MPI_File_write_at_all(file, 0, values, count, MPI_INT, status)
                       : MPI_File_read_at_all(file, 0, values, count, MPI_INT, status);
    }
    OK(writing ? MPI_File_iwrite_at_all(file, 0, values, count, MPI_INT, &request)
               : MPI_File_iread_at_all(file, 0, values, count, MPI_INT, &request));
    return MPI_Wait(&request, status);
}

/* Collective. The file holds this rank's first `moved` values, and elsewhere nothing worse than
 * its old ones, which are the new ones negated. */
static void check_written(int moved)
{
    int *held = filled(ranks * BYTES, 0);
    int *share = interleaved_share(RUN, COUNT);
    const int fd = open(case_file(), O_RDONLY);
    EQUAL(read(fd, held, ranks * BYTES), ranks * BYTES);
    int wrong = 0;
    for (int i = 0; i < COUNT; i++) {
        wrong += held[share[i]] != share[i] && (i < moved || held[share[i]] != -share[i]);
    }
    EQUAL(wrong, 0);
    close(fd);
    free(share);
    free(held);
}

static void prepare_file(bool writing)
{
    int *old = counting(0, ranks * COUNT);
    for (int i = 0; writing && i < ranks * COUNT; i++) {
        old[i] = -i;
    }
    put_file(old, ranks * BYTES);
    free(old);
}

/* Returns whether the victim made enough calls to meet the fault. */
static bool try_fault(const struct plan *plan, bool writing, int victim, struct fault wanted)
{
    const int count = plan->holes && rank == ranks - 1 ? 0 : COUNT;
    int *share = interleaved_share(RUN, COUNT);
    int *values = writing ? interleaved_share(RUN, COUNT) : counting(-COUNT, COUNT);
    MPI_Status status = {0};
    prepare_file(writing);
    MPI_File file = open_with(MPI_MODE_RDWR, plan->hints);
    view_interleaved(file, RUN);

    inject(rank == victim ? wanted : (struct fault){0});
    const int code = collective(plan, writing, file, values, count, &status);
    const bool dealt = stop_injecting() > 0;

    /* Ranks that a call does not meet hear of its error at the close: without collective buffering
     * all others, and in a nonblocking call those of other nodes. */
    const bool fails = dealt && wanted.error != SHORT_COUNT;
    const bool told_now = strstr(plan->hints, DIRECT)
                              ? rank == victim
                              : !plan->nonblocking || shares_node_with(victim);
    const bool all_told = sum_over_ranks(told_now) == ranks;
    FAILS(code, fails && told_now ? MPI_ERR_IO : MPI_SUCCESS);
    FAILS(MPI_File_close(&file), fails && !all_told ? MPI_ERR_IO : MPI_SUCCESS);
    const int moved = count_of(&status, MPI_BYTE) / sizeof(int);
    CHECK(code == MPI_SUCCESS ? moved == count : moved <= count);
    if (writing) {
        check_written(moved);
    } else {
        EQUAL_BYTES(values, share, moved * sizeof(int));
    }
    free(values);
    free(share);
    return dealt;
}

static void at_each_call(bool writing, int calls, int error)
{
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    for (int plan = 0; plan < LENGTH(plans); plan++) {
        int dealt = 0;
        for (int victim = 0; victim < ranks; victim++) {
            for (int turn = 0;; turn++, dealt++) {
                const struct fault wanted = {.calls = calls, .turn = turn, .error = error};
                detail("plan %d, call %d of rank %d", plan, turn, victim);
                if (!try_fault(&plans[plan], writing, victim, wanted)) {
                    break;
                }
            }
        }
        CHECK(dealt >= 3);
    }
}

static void eio_in_a_write(void)
{
    at_each_call(true, TRANSFER | LOCK | SYNC, EIO);
}

static void eio_in_a_read(void)
{
    at_each_call(false, TRANSFER | LOCK | SYNC, EIO);
}

static void short_count_in_a_write(void)
{
    at_each_call(true, TRANSFER, SHORT_COUNT);
}

static void short_count_in_a_read(void)
{
    at_each_call(false, TRANSFER, SHORT_COUNT);
}

static void every_count_is_short(void)
{
    const struct fault always = {.calls = TRANSFER, .turn = EVERY, .error = SHORT_COUNT};
    CHECK(try_fault(&plans[1], true, 0, always));
    CHECK(try_fault(&plans[1], false, 0, always));
}

static MPI_File written_file(MPI_Comm comm, const char *hints)
{
    int *share = interleaved_share(RUN, COUNT);
    MPI_File file = open_named(comm, case_file(), CREATE, hints);
    view_interleaved(file, RUN);
    OK(MPI_File_write_all(file, share, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    free(share);
    return file;
}

static void fail_on(int victim, enum call call, int error)
{
    detail("errno %d on rank %d", error, victim);
    inject((struct fault){.calls = rank == victim ? call : 0, .turn = EVERY, .error = error});
}

static void failing_fsync_or_close(void)
{
    const int errors[] = {EIO, ENOSPC, EDQUOT};
    const int classes[] = {MPI_ERR_IO, MPI_ERR_NO_SPACE, MPI_ERR_QUOTA};
    for (int i = 0; i < LENGTH(errors); i++) {
        MPI_File file = written_file(MPI_COMM_WORLD, "weftio_sync_on_close=true");
        fail_on(i % ranks, SYNC, errors[i]);
        FAILS(MPI_File_sync(file), classes[i]);
        FAILS(MPI_File_close(&file), classes[i]);
        stop_injecting();
        file = written_file(MPI_COMM_WORLD, "");
        fail_on(i % ranks, CLOSE, errors[i]);
        FAILS(MPI_File_close(&file), classes[i]);
        stop_injecting();
        CHECK(file == MPI_FILE_NULL);
    }
}

/* The first segment is made at open, and the others for the buffers of the two calls. */
static void no_shared_memory(void)
{
    int *share = interleaved_share(RUN, COUNT);
    int *values = counting(0, COUNT);
    for (int turn = EVERY; turn < 3; turn++) {
        MPI_Comm fresh;
        MPI_Request request;
        detail("segment %d", turn);
        remove_file();
        MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
        inject((struct fault){.calls = SHARED_MEMORY, .turn = turn, .error = ENOMEM});
        MPI_File file = written_file(fresh, EXCHANGE);
        OK(MPI_File_iread_at_all(file, 0, memset(values, 0, BYTES), COUNT, MPI_INT, &request));
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        EQUAL_BYTES(values, share, BYTES);
        OK(set_view(file, 0, MPI_INT, MPI_INT));
        OK(MPI_File_read_shared(file, values, 1, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(sum_over_ranks(1 << values[0]), (1 << ranks) - 1);
        close_file(file);
        CHECK(stop_injecting() > 0);
        FILE_COUNTS_TO(ranks * COUNT);
        MPI_Comm_free(&fresh);
    }
    free(values);
    free(share);
}

MAIN(CASE(eio_in_a_write), CASE(eio_in_a_read), CASE(short_count_in_a_write),
     CASE(short_count_in_a_read), CASE(every_count_is_short), CASE(failing_fsync_or_close),
     CASE(no_shared_memory))
