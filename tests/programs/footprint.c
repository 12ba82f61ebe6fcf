/* Uses most of the library, and checks that it leaves the process and the directory as they were.
 * It prints nothing when all is well, so that the library's silence can be checked too. */
#include "ways.h"

#include <dirent.h>
#include <signal.h>

struct settings {
    void (*handlers[NSIG])(int);
    bool blocked[NSIG];
    int thread_level;
};

static void read_settings(struct settings *settings)
{
    sigset_t mask;
    memset(settings, 0, sizeof *settings);
    sigprocmask(SIG_BLOCK, NULL, &mask);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action = {0};
        sigaction(number, NULL, &action);
        settings->handlers[number] = action.sa_handler;
        settings->blocked[number] = sigismember(&mask, number) == 1;
    }
    MPI_Query_thread(&settings->thread_level);
}

static int entries_here(void)
{
    int count = 0;
    DIR *directory = opendir(".");
    while (readdir(directory)) {
        count++;
    }
    closedir(directory);
    return count - 2;
}

int main(void)
{
    struct settings before, after;
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    read_settings(&before);
    prove_engine();
    case_name = "footprint";

    int *values = counting(0, 10000);
    MPI_File file = open_with(CREATE, "romio_cb_write=enable;an_unknown_key=1");
    view_and_free(file, 0, MPI_INT, runs_of(MPI_INT, 2, 3));
    FOR_WAYS(way, ALL_WAYS) {
        OK(write_by(way, file, 10000 * rank, values, 10000, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL(entries_here(), 1);
    }
    FAILS(MPI_File_seek(file, -1, MPI_SEEK_SET), MPI_ERR_ARG);
    close_file(file);
    EQUAL(entries_here(), 1);

    read_settings(&after);
    EQUAL_BYTES(&after, &before, sizeof before);
    free(values);
    MPI_Finalize();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
