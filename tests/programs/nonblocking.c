/* Nonblocking calls: work in the background, threads, abandoned requests and failures. */
#include "process.h"

#include <glob.h>

enum { RUN = 4, COUNT = 100000 };

typedef int starter(MPI_File, MPI_Offset, const void *, int, MPI_Datatype, MPI_Request *);
static starter *const starters[] = {MPI_File_iwrite_at, MPI_File_iwrite_at_all};

#define FOR_STARTERS(i)                                                                            \
    for (int i = 0; i < 2 && (detail(i ? "collective" : "independent"), true); i++)

static int handler_calls;

static void count_call(MPI_File *file, int *code, ...)
{
    (void)file;
    handler_calls += *code != MPI_SUCCESS;
}

static MPI_File open_afresh(const char *hints)
{
    remove_file();
    MPI_File file = open_with(CREATE, hints);
    view_interleaved(file, RUN);
    return file;
}

/* The kernel's own io_uring workers are listed as threads too. */
static int thread_count(void)
{
    glob_t names;
    int count = 0;
    glob("/proc/self/task/*/comm", 0, NULL, &names);
    for (size_t i = 0; i < names.gl_pathc; i++) {
        char name[32] = "";
        const int fd = open(names.gl_pathv[i], O_RDONLY);
        count += read(fd, name, sizeof name - 1) > 0 && strncmp(name, "iou-", 4) != 0;
        close(fd);
    }
    globfree(&names);
    return count;
}

/* Comes first, while no earlier case can have left a thread to reuse. */
static void no_thread_without_concurrency(void)
{
    const int before = thread_count();
    int *out = interleaved_share(RUN, 10 * COUNT);
    FOR_STARTERS(i) {
        MPI_Request request;
        MPI_File file = open_afresh("mpiio_concurrency=false");
        OK(starters[i](file, 0, out, 10 * COUNT, MPI_INT, &request));
        EQUAL(thread_count(), before);
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        EQUAL(thread_count(), before);
        close_file(file);
        FILE_COUNTS_TO(10 * COUNT * ranks);
    }
    free(out);
}

/* Whether a run of small writes ever leaves a lock behind, anywhere in the file. */
static bool leaves_a_lease(MPI_File file, int writes)
{
    const int fd = open(case_file(), O_RDWR);
    bool left = false;
    for (int i = 0; i < writes && !left; i++) {
        struct flock far = {.l_type = F_WRLCK, .l_start = GIB};
        OK(MPI_File_write_at(file, 0, &i, 1, MPI_INT, MPI_STATUS_IGNORE));
        left = fcntl(fd, F_GETLK, &far) == 0 && far.l_type != F_UNLCK;
    }
    close(fd);
    return left;
}

static void a_lease_needs_concurrency_and_ends_with_a_sync(void)
{
    MPI_File file = open_afresh("mpiio_concurrency=false");
    CHECK(!leaves_a_lease(file, 5000));
    barrier();
    MPI_Info info = info_of("mpiio_concurrency=true");
    OK(MPI_File_set_info(file, info));
    MPI_Info_free(&info);
    CHECK(rank != 0 || leaves_a_lease(file, COUNT));
    OK(MPI_File_sync(file));
    CHECK(!leaves_a_lease(file, 1));
    close_file(file);
}

static void progress_outside_mpi(void)
{
    int *out = interleaved_share(RUN, COUNT);
    FOR_STARTERS(i) {
        MPI_Request request;
        MPI_File file = open_afresh("");
        OK(starters[i](file, 0, out, COUNT, MPI_INT, &request));
        CHECK(file_grows_to(COUNT * ranks * sizeof(int)));
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        close_file(file);
        FILE_COUNTS_TO(COUNT * ranks);
    }
    free(out);
}

static void freed_request_still_writes(void)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_Request request;
    MPI_File file = open_afresh("");
    OK(MPI_File_iwrite(file, out, COUNT, MPI_INT, &request));
    OK(MPI_Request_free(&request));
    close_file(file);
    FILE_COUNTS_TO(COUNT * ranks);
    free(out);
}

static void cancelling_has_no_effect(void)
{
    int *out = interleaved_share(RUN, COUNT);
    int cancelled = true;
    MPI_Request request;
    MPI_Status status = {0};
    MPI_File file = open_afresh("");
    OK(MPI_File_iwrite(file, out, COUNT, MPI_INT, &request));
    OK(MPI_Cancel(&request));
    OK(MPI_Wait(&request, &status));
    MPI_Test_cancelled(&status, &cancelled);
    EQUAL(cancelled, false);
    close_file(file);
    FILE_COUNTS_TO(COUNT * ranks);
    free(out);
}

static void new_view_while_pending(void)
{
    int *out = interleaved_share(RUN, COUNT);
    FOR_STARTERS(i) {
        MPI_Request request;
        MPI_File file = open_afresh("");
        OK(starters[i](file, 0, out, COUNT, MPI_INT, &request));
        OK(set_view(file, GIB, MPI_BYTE, MPI_BYTE));
        OK(MPI_File_sync(file));
        FILE_COUNTS_TO(COUNT * ranks);
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        close_file(file);
    }
    free(out);
}

/* MPI_COMM_WORLD keeps its fatal handler, which the error must not reach. */
static void failure_goes_to_the_files_handler(void)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_Errhandler handler;
    MPI_File_create_errhandler(count_call, &handler);
    FOR_STARTERS(i) {
        MPI_Request request;
        MPI_Status status = {0};
        MPI_File file = open_afresh("");
        OK(MPI_File_set_errhandler(file, handler));
        handler_calls = 0;
        limit_file_size(GIB);
        OK(starters[i](file, GIB, out, COUNT, MPI_INT, &request));
        const int waited = MPI_Wait(&request, &status);
        limit_file_size(RLIM_INFINITY);
        EQUAL(handler_calls, 1);
        EQUAL(count_of(&status, MPI_INT), 0);
        FAILS(waited, MPI_ERR_IO);
        MPI_File_close(&file);
    }
    MPI_Errhandler_free(&handler);
    free(out);
}

static void close_reports_an_abandoned_failure(void)
{
    int *out = interleaved_share(RUN, COUNT);
    MPI_Request request;
    MPI_File file = open_afresh("");
    limit_file_size(GIB);
    OK(MPI_File_iwrite_at(file, GIB, out, COUNT, MPI_INT, &request));
    OK(MPI_Request_free(&request));
    CHECK(MPI_File_close(&file) != MPI_SUCCESS);
    limit_file_size(RLIM_INFINITY);
    free(out);
}

MAIN(CASE(no_thread_without_concurrency), CASE(a_lease_needs_concurrency_and_ends_with_a_sync),
     CASE(progress_outside_mpi), CASE(freed_request_still_writes), CASE(cancelling_has_no_effect),
     CASE(new_view_while_pending), CASE(failure_goes_to_the_files_handler),
     CASE(close_reports_an_abandoned_failure))
