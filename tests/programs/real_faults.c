/* Resources that really run out, and processes that really die. Name the cases to run: some need
 * the test to set the scene. */
#include "holder.h"
#include "inject.h"
#include "ways.h"

#include <pthread.h>

enum { RUN = 16, COUNT = 256 * KIB, BYTES = COUNT * sizeof(int) };

#define EXCHANGE "romio_cb_write=enable;romio_cb_read=enable;"

static int *share;

static MPI_File open_interleaved(const char *hints)
{
    MPI_File file = open_with(CREATE, hints);
    share = share ? share : interleaved_share(RUN, COUNT);
    view_interleaved(file, RUN);
    return file;
}

static int write_share(MPI_File file)
{
    return MPI_File_write_at_all(file, 0, share, COUNT, MPI_INT, MPI_STATUS_IGNORE);
}

static void write_and_check(MPI_File file)
{
    OK(write_share(file));
    close_file(file);
    FILE_COUNTS_TO(ranks * COUNT);
}

/* No rank's share fits in the file. What a status counts must be there all the same. */
static void overflow_in_every_way(const char *hints, int class)
{
    int *held = counting(0, COUNT);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    FOR_WAYS(way, ALL_WAYS) {
        MPI_Status status = {0};
        MPI_File file = open_interleaved(hints);
        if (way->positioning == SHARED) {
            OK(set_view(file, 0, MPI_INT, MPI_INT));
        }
        FAILS(write_by(way, file, 0, share, COUNT, MPI_INT, &status), class);
        const int moved = count_of(&status, MPI_BYTE) / sizeof(int);
        const MPI_Offset start = way->positioning == SHARED ? rank * COUNT : 0;
        CHECK(moved < COUNT);
        OK(MPI_File_read_at(file, start, memset(held, 0, BYTES), moved, MPI_INT, &status));
        EQUAL_BYTES(held, share, moved * sizeof(int));
        close_file(file);
        remove_file();
    }
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    FAILS(MPI_File_preallocate(file, BYTES), class);
    close_file(file);
    free(held);
}

/* The working directory has room for less than one share. */
static void full_disk(void)
{
    overflow_in_every_way("", MPI_ERR_NO_SPACE);
    overflow_in_every_way("romio_cb_write=disable;romio_ds_write=disable", MPI_ERR_NO_SPACE);
}

static void file_size_limit(void)
{
    limit_file_size(BYTES / 2 + 100);
    signal(SIGXFSZ, SIG_DFL);
    overflow_in_every_way("", MPI_ERR_IO);
    MPI_File file = open_interleaved("");
    FAILS(MPI_File_set_size(file, BYTES), MPI_ERR_IO);
    limit_file_size(RLIM_INFINITY);
    write_and_check(file);
}

/* /dev/shm is the job's own, and small. */
static void full_dev_shm(void)
{
    static char block[4 * KIB];
    MPI_Comm fresh;
    MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
    const int filler = open("/dev/shm/filler", O_CREAT | O_WRONLY | O_APPEND, 0600);
    for (int i = 0; i < 64 * KIB && write(filler, block, sizeof block) > 0; i++) {
    }
    EQUAL(errno, ENOSPC);
    barrier();
    MPI_File file = open_named(fresh, case_file(), CREATE, EXCHANGE);
    share = interleaved_share(RUN, COUNT);
    view_interleaved(file, RUN);
    write_and_check(file);
    close(filler);
    MPI_Comm_free(&fresh);
}

enum { MOST_DESCRIPTORS = 256 };
static int hoard[MOST_DESCRIPTORS], hoarded;

static void leave_descriptors(int spare)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = MOST_DESCRIPTORS;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    while ((hoard[hoarded] = dup(STDERR_FILENO)) >= 0) {
        hoarded++;
    }
    while (spare-- > 0) {
        close(hoard[--hoarded]);
    }
}

static void return_descriptors(void)
{
    while (hoarded > 0) {
        close(hoard[--hoarded]);
    }
}

/* The open needs one descriptor. Shared memory and io_uring would like more, and do without. */
static void no_descriptors_left(void)
{
    share = interleaved_share(RUN, COUNT);
    for (int trial = 0; trial < 3 * ranks; trial++) {
        const int victim = trial / 3, spare = trial % 3;
        MPI_Comm fresh;
        MPI_File file;
        detail("%d spare on rank %d", spare, victim);
        remove_file();
        MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
        if (rank == victim) {
            leave_descriptors(spare);
        }
        const int code = MPI_File_open(fresh, case_file(), CREATE, MPI_INFO_NULL, &file);
        FAILS(code, spare ? MPI_SUCCESS : MPI_ERR_IO);
        if (code == MPI_SUCCESS) {
            view_interleaved(file, RUN);
            OK(write_share(file));
            close_file(file);
        }
        return_descriptors();
        if (code == MPI_SUCCESS) {
            FILE_COUNTS_TO(ranks * COUNT);
        }
        MPI_Comm_free(&fresh);
    }
}

static void *kill_soon(void *holder)
{
    usleep(200 * 1000);
    kill_holder(*(pid_t *)holder);
    return NULL;
}

static void killed_lock_holder(void)
{
    const bool is_parent = rank == ranks - 1;
    MPI_File patient = open_interleaved("weftio_atomicity=on;rwlock_timeout=30");
    MPI_File impatient = open_interleaved("weftio_atomicity=on;rwlock_timeout=0.1");
    MPI_File nonatomic = open_interleaved("weftio_atomicity=off;rwlock_timeout=0.1");
    pid_t holder = is_parent ? start_holder(case_file()) : 0;
    pthread_t killer;
    CHECK(is_timeout(write_share(impatient)));
    close_file(impatient);
    /* Another program's lock stops only an atomic write. */
    OK(write_share(nonatomic));
    close_file(nonatomic);
    if (is_parent) {
        pthread_create(&killer, NULL, kill_soon, &holder);
    }
    write_and_check(patient);
    if (is_parent) {
        pthread_join(killer, NULL);
    }
}

static void kill_servers(void)
{
    FILE *list = fopen(getenv("TEST_SERVERS"), "r");
    for (int server; fscanf(list, "%d", &server) == 1 && server > 1;) {
        CHECK(kill(server, SIGKILL) == 0);
    }
    fclose(list);
}

/* TEST_SERVERS names the file that lists the test cluster's servers. */
static void server_dies_in_mid_write(void)
{
    MPI_File file = open_interleaved("cb_buffer_size=256K");
    inject((struct fault){.calls = rank == 0 ? TRANSFER : 0, .turn = 3, .prelude = kill_servers});
    FAILS(write_share(file), MPI_ERR_IO);
    EQUAL(stop_injecting(), 1);
    const int closed = class_of(MPI_File_close(&file));
    CHECK(closed == MPI_SUCCESS || closed == MPI_ERR_IO);
    EQUAL(sum_over_ranks(closed), ranks * closed);
}

static void die(void)
{
    raise(SIGKILL);
}

/* Syncs the ints 0, 1, ..., and is killed in the middle of appending more. */
static void killed_job(void)
{
    MPI_File file = open_interleaved(EXCHANGE "cb_buffer_size=256K");
    OK(write_share(file));
    OK(MPI_File_sync(file));
    inject((struct fault){.calls = TRANSFER, .turn = 2, .prelude = die});
    MPI_File_write_at_all(file, COUNT, share, COUNT, MPI_INT, MPI_STATUS_IGNORE);
    CHECK(!"alive");
}

MAIN_AT(MPI_THREAD_FUNNELED, CASE(full_disk), CASE(file_size_limit), CASE(full_dev_shm),
        CASE(no_descriptors_left), CASE(killed_lock_holder), CASE(server_dies_in_mid_write),
        CASE(killed_job))
