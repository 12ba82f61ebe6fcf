/* A short tour of the code that handles raw memory, for valgrind. Every buffer is on the heap,
 * and has exactly the size that it needs. */
#include "inject.h"
#include "ways.h"

enum { COUNT = 600 };

#define EXCHANGE "romio_cb_write=enable;romio_cb_read=enable;cb_buffer_size=4K;"

/* Memory has gaps, but none after the last int. With `holes`, the file has gaps too. */
static void round_trip(MPI_Comm comm, const char *hints, const char *datarep, int run, bool holes)
{
    const size_t size = (COUNT / 3 * 5 - 2) * sizeof(int);
    MPI_Datatype item = runs_of(MPI_INT, 3, 5);
    MPI_Datatype tile = runs_of(MPI_INT, run, ranks * run + holes);
    MPI_File file = open_named(comm, case_file(), CREATE | MPI_MODE_DELETE_ON_CLOSE, hints);
    OK(MPI_File_set_view(file, rank * run * sizeof(int), MPI_INT, tile, datarep, MPI_INFO_NULL));
    FOR_WAYS(way, 5) {
        int *out = memset(malloc(size), 0, size);
        int *in = memset(malloc(size), 0, size);
        for (int i = 0; i < COUNT; i++) {
            out[i / 3 * 5 + i % 3] = i * ranks + rank + (way - ways);
        }
        OK(write_by(way, file, 0, out, COUNT / 3, item, MPI_STATUS_IGNORE));
        OK(read_by(way, file, 0, in, COUNT / 3, item, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, out, size);
        free(out);
        free(in);
    }
    close_file(file);
    MPI_Type_free(&item);
    MPI_Type_free(&tile);
}

static void through_shared_memory(void)
{
    const int runs[] = {1, 2, 3, 4, 8, 25, 300};
    for (int i = 0; i < LENGTH(runs); i++) {
        round_trip(MPI_COMM_WORLD, EXCHANGE, "native", runs[i], i % 2);
    }
    round_trip(MPI_COMM_WORLD, EXCHANGE, "external32", 3, false);
    round_trip(MPI_COMM_WORLD, "weftio_backend=uring;romio_ds_write=disable", "native", 25, true);
    round_trip(MPI_COMM_WORLD, "weftio_direct_io=true", "native", 300, false);
}

static void through_messages(void)
{
    MPI_Comm fresh;
    MPI_Comm_dup(MPI_COMM_WORLD, &fresh);
    inject((struct fault){.calls = SHARED_MEMORY, .turn = EVERY, .error = ENOMEM});
    round_trip(fresh, EXCHANGE, "native", 1, false);
    round_trip(fresh, EXCHANGE, "native", 7, true);
    CHECK(stop_injecting() > 0);
    MPI_Comm_free(&fresh);
}

/* A mistake on purpose, which shows that valgrind sees into weftio: the buffer is too short. */
static void overrun(void)
{
    MPI_Datatype item = runs_of(MPI_INT, 1, 2);
    int *out = calloc(4, sizeof(int));
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    OK(MPI_File_write(file, out, 3, item, MPI_STATUS_IGNORE));
    close_file(file);
    MPI_Type_free(&item);
    free(out);
}

MAIN(CASE(through_shared_memory), CASE(through_messages), CASE(overrun))
