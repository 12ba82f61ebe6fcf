/* An ordinary MPI-IO program: writes a 3-D field that is split over the ranks, reads it back, and
 * checks it. It prints who did the I/O, then the write and read speeds in MiB/s.
 *
 *   mpiexec -n 2 field FILE */
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { Z, Y, X, AXES };
enum { PASSES = 4 };

static const int whole[AXES] = {384, 384, 96};

/* This rank's part of the field. */
struct block {
    int size[AXES];
    int start[AXES];
    int cells;
    MPI_Datatype place; /* in the file */
};

static void fail(const char *message)
{
    fprintf(stderr, "field: %s\n", message);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

/* As in a weather model, each rank has whole columns: x and y are split, z is not. */
static struct block own_block(int rank, int ranks)
{
    int grid[2] = {0, 0};
    MPI_Dims_create(ranks, 2, grid);
    int parts[AXES] = {1, grid[1], grid[0]};
    int part[AXES] = {0, rank / grid[0], rank % grid[0]};

    struct block block = {.cells = 1};
    for (int axis = 0; axis < AXES; axis++) {
        block.start[axis] = whole[axis] * part[axis] / parts[axis];
        block.size[axis] = whole[axis] * (part[axis] + 1) / parts[axis] - block.start[axis];
        block.cells *= block.size[axis];
    }
    MPI_Type_create_subarray(AXES, whole, block.size, block.start, MPI_ORDER_C, MPI_DOUBLE,
                             &block.place);
    MPI_Type_commit(&block.place);
    return block;
}

/* Gives each cell its number in the whole field. */
static void fill(const struct block *block, double *cell)
{
    for (int z = block->start[Z]; z < block->start[Z] + block->size[Z]; z++) {
        for (int y = block->start[Y]; y < block->start[Y] + block->size[Y]; y++) {
            for (int x = block->start[X]; x < block->start[X] + block->size[X]; x++) {
                *cell++ = (z * whole[Y] + y) * whole[X] + x;
            }
        }
    }
}

/* The seconds from open to close, on the slowest rank. */
static double transfer(const char *path, const struct block *block, double *cells, bool writing)
{
    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();

    MPI_File file;
    int mode = writing ? MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_RDWR : MPI_MODE_RDONLY;
    MPI_File_open(MPI_COMM_WORLD, path, mode, MPI_INFO_NULL, &file);
    MPI_File_set_view(file, 0, MPI_DOUBLE, block->place, "native", MPI_INFO_NULL);
    if (writing) {
        MPI_File_write_all(file, cells, block->cells, MPI_DOUBLE, MPI_STATUS_IGNORE);
    } else {
        MPI_File_read_all(file, cells, block->cells, MPI_DOUBLE, MPI_STATUS_IGNORE);
    }
    MPI_File_close(&file);

    double seconds = MPI_Wtime() - start;
    MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return seconds;
}

static bool weftio_answers(const char *path)
{
    MPI_File file;
    MPI_Info info;
    int length;
    int found;
    MPI_File_open(MPI_COMM_SELF, path, MPI_MODE_RDONLY, MPI_INFO_NULL, &file);
    MPI_File_get_info(file, &info);
    MPI_Info_get_valuelen(info, "weftio_version", &length, &found);
    MPI_Info_free(&info);
    MPI_File_close(&file);
    return found;
}

static void keep_best(double *speed, double seconds)
{
    double mebibytes = (double)whole[Z] * whole[Y] * whole[X] * sizeof(double) / (1 << 20);
    if (mebibytes / seconds > *speed) {
        *speed = mebibytes / seconds;
    }
}

int main(int argc, char **argv)
{
    int rank;
    int ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
    if (argc != 2) {
        fail("usage: field FILE");
    }
    const char *path = argv[1];

    struct block block = own_block(rank, ranks);
    size_t bytes = block.cells * sizeof(double);
    double *field = malloc(bytes);
    double *copy = malloc(bytes);
    if (!field || !copy) {
        fail("out of memory");
    }
    fill(&block, field);

    double write_speed = 0;
    double read_speed = 0;
    for (int pass = 0; pass < PASSES; pass++) {
        if (pass > 0 && rank == 0) {
            MPI_File_delete(path, MPI_INFO_NULL);
        }
        keep_best(&write_speed, transfer(path, &block, field, true));
        memset(copy, 0xFF, bytes);
        keep_best(&read_speed, transfer(path, &block, copy, false));
        if (memcmp(field, copy, bytes) != 0) {
            fail("the field read back differs from the one written");
        }
    }
    if (rank == 0) {
        const char *engine = weftio_answers(path) ? "weftio" : "stock";
        printf("%s %.1f %.1f\n", engine, write_speed, read_speed);
    }

    free(field);
    free(copy);
    MPI_Type_free(&block.place);
    return MPI_Finalize();
}
