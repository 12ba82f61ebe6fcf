/* A fatal error, with a standard error whose reader is "slow" or "absent". The slow one puts what
 * it reads in `heard.txt`. */
#include "files.h"

#include <poll.h>
#include <pthread.h>

static int ends[2];

static void *read_slowly(void *unused)
{
    const int heard = open("heard.txt", O_WRONLY | O_CREAT, 0600);
    poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, -1);
    usleep(100000);
    /* Unlike a read and a write, this empties the pipe only as the file is filled. */
    CHECK(splice(ends[0], NULL, heard, NULL, 4 * KIB, 0) > 0);
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t reader;
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    prove_engine();
    CHECK(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
    if (argc > 1 && strcmp(argv[1], "slow") == 0) {
        EQUAL(pthread_create(&reader, NULL, read_slowly, NULL), 0);
    }
    OK(MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL));
    puts("opening");
    fflush(stdout);
    open_named(MPI_COMM_WORLD, "absent.dat", MPI_MODE_RDONLY, "");
    puts("survived");
    MPI_Finalize();
    return EXIT_SUCCESS;
}
