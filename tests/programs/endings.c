/* Ways for a program to end. The test looks at what is left afterwards. */
#include "files.h"
#include "inject.h"

#include <poll.h>
#include <pthread.h>

enum { RUN = 4, COUNT = 100000 };

/* Outlasts the rest of MPI_Finalize, unless that waits for the write. */
static void dawdle(void)
{
    usleep(300 * 1000);
}

/* Each file is meant to hold the ints 0, 1, ... */
static MPI_File start_writing(const char *name, int amode)
{
    MPI_File file = open_named(MPI_COMM_WORLD, name, amode, "");
    int *out = interleaved_share(RUN, COUNT);
    MPI_Request request;
    view_interleaved(file, RUN);
    OK(MPI_File_write_all(file, out, COUNT / 2, MPI_INT, MPI_STATUS_IGNORE));
    inject((struct fault){.calls = TRANSFER, .turn = 0, .prelude = dawdle});
    OK(MPI_File_iwrite(file, out + COUNT / 2, COUNT / 2, MPI_INT, &request));
    OK(MPI_Request_free(&request));
    return file;
}

static void leave_scratch_files_open(void)
{
    start_writing("scratch.dat", CREATE | MPI_MODE_DELETE_ON_CLOSE);
    if (rank == 0) {
        open_named(MPI_COMM_SELF, "scratch.0.dat", CREATE | MPI_MODE_DELETE_ON_CLOSE, "");
    }
}

static int finish_file(MPI_Comm comm, int key, void *file, void *state)
{
    (void)comm, (void)key, (void)state;
    OK(MPI_File_sync(*(MPI_File *)file));
    OK(MPI_File_close(file));
    start_writing("opened_in_finalize.dat", CREATE);
    return MPI_SUCCESS;
}

/* HDF5 closes its files from such a callback, which it registers before it opens any. */
static void register_closing_in_finalize(MPI_File *file)
{
    int key;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, finish_file, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, file);
}

static void fatal_error(void)
{
    OK(MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL));
    puts("opening");
    fflush(stdout);
    open_named(MPI_COMM_WORLD, "absent.dat", MPI_MODE_RDONLY, "");
    puts("survived");
}

static int error_pipe[2];

static void divert_errors_to_pipe(void)
{
    CHECK(pipe(error_pipe) == 0 && dup2(error_pipe[1], STDERR_FILENO) == STDERR_FILENO);
}

/* Puts what it reads in `heard.txt`. */
static void *read_errors_slowly(void *unused)
{
    const int heard = open("heard.txt", O_WRONLY | O_CREAT, 0600);
    poll(&(struct pollfd){.fd = error_pipe[0], .events = POLLIN}, 1, -1);
    usleep(100000);
    /* Unlike a read and a write, this empties the pipe only as the file is filled. */
    CHECK(splice(error_pipe[0], NULL, heard, NULL, 4 * KIB, 0) > 0);
    return unused;
}

int main(int argc, char **argv)
{
    const char *ending = argc > 1 ? argv[1] : "";
    MPI_File closed_late;
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (strcmp(ending, "closed_in_finalize") == 0) {
        register_closing_in_finalize(&closed_late);
        closed_late = start_writing("closed_in_finalize.dat", CREATE);
    }
    prove_engine();
    if (strcmp(ending, "left_open") == 0) {
        start_writing("left_open.dat", CREATE);
    } else if (strcmp(ending, "scratch_left_open") == 0) {
        leave_scratch_files_open();
        MPI_Finalize();
        return failures ? EXIT_FAILURE : EXIT_SUCCESS;
    } else if (strcmp(ending, "closed_after_finalize") == 0) {
        MPI_File file = start_writing("closed_after_finalize.dat", CREATE);
        MPI_Finalize();
        usleep(rank * 200 * 1000);
        return MPI_File_close(&file) != MPI_SUCCESS || failures ? EXIT_FAILURE : EXIT_SUCCESS;
    } else if (strcmp(ending, "fatal_error") == 0) {
        fatal_error();
    } else if (strcmp(ending, "fatal_error_read_slowly") == 0) {
        pthread_t reader;
        divert_errors_to_pipe();
        EQUAL(pthread_create(&reader, NULL, read_errors_slowly, NULL), 0);
        fatal_error();
    } else if (strcmp(ending, "fatal_error_unread") == 0) {
        divert_errors_to_pipe();
        fatal_error();
    }
    MPI_Finalize();
    /* No exit handler gets the chance to finish what MPI_Finalize should have. */
    _exit(failures ? EXIT_FAILURE : EXIT_SUCCESS);
}
