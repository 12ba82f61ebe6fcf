/* MPI_THREAD_MULTIPLE: several threads of each rank inside file calls at once. */
#include "files.h"

#include <pthread.h>
#include <stdint.h>

enum { THREADS = 3, TURNS = 40, RUN = 4, COUNT = 200 };

static MPI_File common_file;
static MPI_Comm own_comms[THREADS];
static void (*thread_work)(int thread);

static void *run_thread(void *thread)
{
    thread_work((intptr_t)thread);
    return NULL;
}

static void in_threads(void (*work)(int thread))
{
    pthread_t threads[THREADS];
    thread_work = work;
    for (intptr_t i = 0; i < THREADS; i++) {
        CHECK(pthread_create(&threads[i], NULL, run_thread, (void *)i) == 0);
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
}

static void write_own_offsets(int thread)
{
    int *share = interleaved_share(RUN, TURNS * THREADS * COUNT);
    for (int turn = 0; turn < TURNS; turn++) {
        const int at = (turn * THREADS + thread) * COUNT;
        int in[COUNT] = {0};
        MPI_Request request;
        OK(MPI_File_iwrite_at(common_file, at, share + at, COUNT, MPI_INT, &request));
        OK(MPI_Wait(&request, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at(common_file, at, in, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, share + at, sizeof in);
    }
    free(share);
}

static void threads_at_explicit_offsets(void)
{
    common_file = open_file(CREATE);
    view_interleaved(common_file, RUN);
    in_threads(write_own_offsets);
    close_file(common_file);
    FILE_COUNTS_TO(TURNS * THREADS * COUNT * ranks);
}

static void write_at_the_pointer(int thread)
{
    (void)thread;
    for (int turn = 0; turn < TURNS * 10; turn++) {
        OK(MPI_File_write(common_file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    }
}

static void threads_at_one_pointer(void)
{
    common_file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    view_interleaved(common_file, 1);
    in_threads(write_at_the_pointer);
    EQUAL(position_of(common_file), THREADS * TURNS * 10);
    sync_barrier_sync(common_file);
    EQUAL(size_of(common_file), THREADS * TURNS * 10 * ranks * sizeof(int));
    close_file(common_file);
}

static void use_own_file(int thread)
{
    char name[128];
    int *out = interleaved_share(RUN, COUNT);
    snprintf(name, sizeof name, "%s.%d.dat", case_name, thread);
    for (int turn = 0; turn < 5; turn++) {
        int in[COUNT] = {0};
        MPI_File file = open_named(own_comms[thread], name, CREATE, "romio_cb_write=enable");
        view_interleaved(file, RUN);
        OK(MPI_File_write_all(file, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        OK(MPI_File_read_at_all(file, 0, in, COUNT, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
    }
    free(out);
}

static void threads_with_their_own_files(void)
{
    for (int i = 0; i < THREADS; i++) {
        MPI_Comm_dup(MPI_COMM_WORLD, &own_comms[i]);
    }
    in_threads(use_own_file);
    for (int i = 0; i < THREADS; i++) {
        MPI_Comm_free(&own_comms[i]);
    }
}

MAIN_AT(MPI_THREAD_MULTIPLE, CASE(threads_at_explicit_offsets), CASE(threads_at_one_pointer),
        CASE(threads_with_their_own_files))
