/* A failed request reaches the program exactly once, however it is completed. */
#include "holder.h"

#include <dlfcn.h>
#include <pthread.h>

enum { LIMIT = 16 * MIB, SMALL = 8, LARGE = 64 * KIB };

static _Atomic int handler_calls;
static int replacement;

static void count_call(MPI_File *file, int *code, ...)
{
    (void)file, (void)code;
    handler_calls++;
}

static void replace_code(MPI_File *file, int *code, ...)
{
    (void)file;
    *code = replacement;
}

static void handle_with(MPI_File file, MPI_File_errhandler_function *function)
{
    MPI_Errhandler handler;
    OK(MPI_File_create_errhandler(function, &handler));
    OK(MPI_File_set_errhandler(file, handler));
    MPI_Errhandler_free(&handler);
}

static MPI_File open_own(const char *name)
{
    MPI_File file = open_named(MPI_COMM_SELF, name, CREATE, "");
    limit_file_size(LIMIT);
    handle_with(file, count_call);
    handler_calls = 0;
    return file;
}

/* A small write ends at once, and a large one on a worker. */
static MPI_Request start_write(MPI_File file, MPI_Offset offset, int bytes)
{
    static char data[LARGE];
    MPI_Request request;
    OK(MPI_File_iwrite_at(file, offset, data, bytes, MPI_BYTE, &request));
    return request;
}

enum completion { WAIT, TEST, WAITANY, TESTANY, WAITALL, TESTALL, WAITSOME, TESTSOME, COMPLETIONS };
enum { REQUESTS = 5 };

/* Makes one call of the kind `how`, and notes the class of each request that it completes. */
static void complete_some(enum completion how, MPI_Request *requests, int *classes)
{
    MPI_Status statuses[REQUESTS];
    int indices[REQUESTS] = {0, 1, 2, 3, 4}, done = how == WAITALL ? REQUESTS : 1, code;
    while (how <= TEST && requests[indices[0]] == MPI_REQUEST_NULL) {
        indices[0]++;
    }
    memset(statuses, 0x55, sizeof statuses);
    switch (how) {
    case WAIT:
        code = MPI_Wait(&requests[indices[0]], statuses);
        break;
    case TEST:
        code = MPI_Test(&requests[indices[0]], &done, statuses);
        break;
    case WAITANY:
        code = MPI_Waitany(REQUESTS, requests, indices, statuses);
        break;
    case TESTANY:
        code = MPI_Testany(REQUESTS, requests, indices, &done, statuses);
        break;
    case WAITALL:
        code = MPI_Waitall(REQUESTS, requests, statuses);
        break;
    case TESTALL:
        code = MPI_Testall(REQUESTS, requests, &done, statuses), done *= REQUESTS;
        break;
    case WAITSOME:
        code = MPI_Waitsome(REQUESTS, requests, &done, indices, statuses);
        break;
    default:
        code = MPI_Testsome(REQUESTS, requests, &done, indices, statuses);
    }
    CHECK(how < WAITALL || code == MPI_SUCCESS || code == MPI_ERR_IN_STATUS);
    for (int i = 0; i < done; i++) {
        classes[indices[i]] = class_of(code == MPI_ERR_IN_STATUS ? statuses[i].MPI_ERROR : code);
    }
}

static void each_call_reports_each_failure_once(void)
{
    CHECK(symlink("/dev/full", "full") == 0);
    for (enum completion how = 0; how < COMPLETIONS; how++) {
        MPI_File limited = open_own(case_file()), full = open_own("full");
        int classes[REQUESTS] = {-1, -1, -1, -1, -1};
        const int expected[] = {MPI_ERR_IO, MPI_SUCCESS, MPI_ERR_NO_SPACE, MPI_SUCCESS, MPI_ERR_IO};
        MPI_Request requests[REQUESTS] = {
            start_write(limited, 2 * LIMIT, SMALL), start_write(limited, 0, LARGE),
            start_write(full, 0, LARGE), MPI_REQUEST_NULL, start_write(limited, 2 * LIMIT, LARGE)};
        detail("completion %d", how);
        MPI_Isend(NULL, 0, MPI_BYTE, MPI_PROC_NULL, 0, MPI_COMM_WORLD, &requests[3]);
        for (int i = 0; i < REQUESTS; i++) {
            while (classes[i] < 0) {
                complete_some(how, requests, classes);
            }
        }
        EQUAL_BYTES(classes, expected, sizeof expected);
        close_file(limited);
        close_file(full);
        EQUAL(handler_calls, 3);
    }
}

static void asking_for_the_status_leaves_the_error(void)
{
    for (int freed = 0; freed < 2; freed++) {
        MPI_File file = open_own(case_file());
        MPI_Request request = start_write(file, 2 * LIMIT, LARGE);
        MPI_Errhandler handler;
        for (int done = 0; !done;) {
            OK(MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE));
        }
        MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
        CHECK(handler == MPI_ERRORS_ARE_FATAL);
        FAILS(freed ? MPI_Request_free(&request) : MPI_Wait(&request, MPI_STATUS_IGNORE),
              freed ? MPI_SUCCESS : MPI_ERR_IO);
        FAILS(MPI_File_close(&file), freed ? MPI_ERR_IO : MPI_SUCCESS);
        EQUAL(handler_calls, 1);
    }
}

enum { MANY = 5000 };

static void *fail_many_times(void *file)
{
    MPI_Request *requests = filled(MANY * sizeof *requests, 0);
    for (int i = 0; i < MANY; i++) {
        requests[i] = start_write(*(MPI_File *)file, 2 * LIMIT, i % 100 ? SMALL : LARGE);
    }
    for (int i = 0; i < MANY; i++) {
        FAILS(MPI_Wait(&requests[i], MPI_STATUS_IGNORE), MPI_ERR_IO);
    }
    free(requests);
    return NULL;
}

static void threads_get_their_own_failures(void)
{
    MPI_File files[] = {open_own(case_file()), open_own(case_file())};
    pthread_t other;
    pthread_create(&other, NULL, fail_many_times, &files[1]);
    fail_many_times(&files[0]);
    pthread_join(other, NULL);
    close_file(files[0]);
    close_file(files[1]);
    EQUAL(handler_calls, 2 * MANY);
}

static void a_handler_may_change_the_code(void)
{
    const int codes[] = {MPI_ERR_QUOTA, MPI_SUCCESS};
    MPI_File file = open_own(case_file()), unopened;
    handle_with(file, replace_code);
    handle_with(MPI_FILE_NULL, replace_code);
    for (int i = 0; i < LENGTH(codes); i++) {
        MPI_Request request = start_write(file, 2 * LIMIT, LARGE);
        replacement = codes[i];
        EQUAL(MPI_Wait(&request, MPI_STATUS_IGNORE), replacement);
        EQUAL(MPI_File_seek(file, -1, MPI_SEEK_SET), replacement);
        EQUAL(MPI_File_open(MPI_COMM_SELF, "absent", MPI_MODE_RDONLY, MPI_INFO_NULL, &unopened),
              replacement);
    }
    OK(MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_RETURN));
    close_file(file);
}

static void the_hosts_throwing_handler_is_accepted(void)
{
#ifdef MPIR_ERRORS_THROW_EXCEPTIONS
    MPI_Errhandler throwing = MPIR_ERRORS_THROW_EXCEPTIONS, found;
#else
    /* Open MPI 5 has dropped it. */
    MPI_Errhandler throwing = dlsym(RTLD_DEFAULT, "ompi_mpi_errors_throw_exceptions"), found;
    throwing = throwing ? throwing : MPI_ERRORS_ARE_FATAL;
#endif
    MPI_File file = open_own(case_file());
    OK(MPI_File_set_errhandler(file, throwing));
    OK(MPI_File_get_errhandler(file, &found));
    CHECK(found == throwing);
    close_file(file);
}

/* Only rank 0 has the errors. */
static void codes_mean_the_same_on_all_ranks(void)
{
    int codes[2] = {0};
    char text[MPI_MAX_ERROR_STRING] = "";
    if (rank == 0) {
        MPI_File file;
        codes[0] = MPI_File_open(MPI_COMM_SELF, "absent", MPI_MODE_RDONLY, MPI_INFO_NULL, &file);
        file =
            open_named(MPI_COMM_SELF, case_file(), CREATE, "weftio_atomicity=on;rwlock_timeout=0");
        const pid_t holder = start_holder(case_file());
        codes[1] = MPI_File_write(file, text, 1, MPI_BYTE, MPI_STATUS_IGNORE);
        kill_holder(holder);
        close_file(file);
    }
    MPI_Bcast(codes, 2, MPI_INT, 0, MPI_COMM_WORLD);
    FAILS(codes[0], MPI_ERR_NO_SUCH_FILE);
    CHECK(is_timeout(codes[1]));
    OK(MPI_Error_string(codes[0], text, &(int){0}));
    CHECK(rank == 0 ? strstr(text, "'absent'") != NULL : text[0] != '\0');
#ifdef OPEN_MPI
    EQUAL(codes[0], MPI_ERR_NO_SUCH_FILE);
#endif
}

MAIN_AT(MPI_THREAD_MULTIPLE, CASE(each_call_reports_each_failure_once),
        CASE(asking_for_the_status_leaves_the_error), CASE(threads_get_their_own_failures),
        CASE(a_handler_may_change_the_code), CASE(the_hosts_throwing_handler_is_accepted),
        CASE(codes_mean_the_same_on_all_ranks))
