/* File views, and the individual pointer inside them. */
#include "ways.h"

enum { START_BYTE = 100 };

/* Ints 1, 2 and 5 of every 8, from START_BYTE on. */
static void view_with_gaps(MPI_File file)
{
    MPI_Datatype pieces;
    MPI_Datatype tile;
    MPI_Type_indexed(2, (int[]){2, 1}, (int[]){1, 5}, MPI_INT, &pieces);
    MPI_Type_create_resized(pieces, 0, 8 * sizeof(int), &tile);
    MPI_Type_free(&pieces);
    view_and_free(file, START_BYTE, MPI_INT, tile);
}

static MPI_Offset byte_offset_of(MPI_File file, MPI_Offset offset)
{
    MPI_Offset byte = -1;
    OK(MPI_File_get_byte_offset(file, offset, &byte));
    return byte;
}

static void default_view(void)
{
    MPI_Offset start = -1;
    MPI_Datatype etype;
    MPI_Datatype tile;
    char datarep[MPI_MAX_DATAREP_STRING] = "";
    MPI_File file = open_file(CREATE);
    OK(MPI_File_get_view(file, &start, &etype, &tile, datarep));
    EQUAL(start, 0);
    CHECK(etype == MPI_BYTE && tile == MPI_BYTE);
    EQUAL_TEXT(datarep, "native");
    EQUAL(byte_offset_of(file, 77), 77);
    close_file(file);
}

/* The caller owns the derived types that it gets, and they are committed. */
static void view_is_returned(void)
{
    int *source = counting(0, 8);
    MPI_File file = open_file(CREATE);
    view_with_gaps(file);
    for (int turn = 0; turn < 3; turn++) {
        MPI_Offset start = -1;
        MPI_Datatype etype;
        MPI_Datatype tile;
        MPI_Aint extent = 0;
        int packed[3] = {0};
        char datarep[MPI_MAX_DATAREP_STRING] = "";
        OK(MPI_File_get_view(file, &start, &etype, &tile, datarep));
        EQUAL(start, START_BYTE);
        CHECK(etype == MPI_INT);
        OK(MPI_File_get_type_extent(file, tile, &extent));
        EQUAL(extent, 8 * sizeof(int));
        MPI_Pack(source, 1, tile, packed, sizeof packed, &(int){0}, MPI_COMM_SELF);
        EQUAL_BYTES(packed, ((int[]){1, 2, 5}), sizeof packed);
        MPI_Type_free(&tile);
    }
    close_file(file);
    free(source);
}

static void byte_offsets(void)
{
    const int ints[] = {1, 2, 5, 9, 10, 13, 17};
    MPI_File file = open_file(CREATE);
    view_with_gaps(file);
    for (int i = 0; i < LENGTH(ints); i++) {
        EQUAL(byte_offset_of(file, i), START_BYTE + ints[i] * sizeof(int));
    }
    EQUAL(byte_offset_of(file, 3 * GIB), START_BYTE + (8 * GIB + 1) * sizeof(int));
    close_file(file);
}

static void seeking(void)
{
    int value = -1;
    put_counting_file(100);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    OK(MPI_File_seek(file, -8, MPI_SEEK_END));
    EQUAL(position_of(file), 392);
    view_with_gaps(file);
    EQUAL(position_of(file), 0);
    OK(MPI_File_seek(file, 7, MPI_SEEK_SET));
    OK(MPI_File_seek(file, -2, MPI_SEEK_CUR));
    EQUAL(position_of(file), 5);
    OK(MPI_File_read(file, &value, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(value, START_BYTE / sizeof(int) + 13);
    OK(MPI_File_seek(file, 1000, MPI_SEEK_CUR));
    EQUAL(position_of(file), 1006);
    close_file(file);
}

/* The end of a view is its first etype that starts after the file's last byte. */
static void seeking_to_the_end_of_a_view(void)
{
    const int ends[] = {0, 0, 1, 2, 2, 2, 3, 3, 3, 3, 4};
    for (int ints = 0; ints < LENGTH(ends); ints++) {
        detail("%d ints after the displacement", ints);
        put_counting_file(START_BYTE / sizeof(int) + ints);
        MPI_File file = open_file(MPI_MODE_RDONLY);
        view_with_gaps(file);
        OK(MPI_File_seek(file, 0, MPI_SEEK_END));
        EQUAL(position_of(file), ends[ints]);
        OK(MPI_File_seek_shared(file, 0, MPI_SEEK_END));
        EQUAL(shared_position_of(file), ends[ints]);
        close_file(file);
    }
}

static void bad_seeks(void)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_seek(file, 5, MPI_SEEK_SET));
    FAILS(MPI_File_seek(file, -1, MPI_SEEK_SET), MPI_ERR_ARG);
    FAILS(MPI_File_seek(file, -6, MPI_SEEK_CUR), MPI_ERR_ARG);
    FAILS(MPI_File_seek(file, -1, MPI_SEEK_END), MPI_ERR_ARG);
    FAILS(MPI_File_seek(file, 0, -1), MPI_ERR_ARG);
    EQUAL(position_of(file), 5);
    close_file(file);
}

/* Writes and reads, in every way, this rank's `tile` of an array that holds 0, 1, ... */
static void exchange_array(MPI_Datatype tile, int length)
{
    int size;
    MPI_Type_commit(&tile);
    MPI_Type_size(tile, &size);
    const int count = size / sizeof(int);
    int *array = counting(0, length);
    int *out = filled(size, 0);
    MPI_Pack(array, 1, tile, out, size, &(int){0}, MPI_COMM_SELF);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int *in = filled(size, -1);
        remove_file();
        MPI_File file = open_file(CREATE);
        OK(set_view(file, 0, MPI_INT, tile));
        OK(write_by(way, file, 0, out, count, MPI_INT, MPI_STATUS_IGNORE));
        sync_barrier_sync(file);
        OK(read_by(way, file, 0, in, count, MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, out, size);
        close_file(file);
        FILE_COUNTS_TO(length);
        free(in);
    }
    MPI_Type_free(&tile);
    free(array);
    free(out);
}

static void subarrays(void)
{
    const int sizes[] = {5, 3 * ranks, 7};
    MPI_Datatype tile;
    MPI_Type_create_subarray(3, sizes, (int[]){5, 3, 7}, (int[]){0, 3 * rank, 0},
                             MPI_ORDER_FORTRAN, MPI_INT, &tile);
    exchange_array(tile, sizes[0] * sizes[1] * sizes[2]);
}

static void block_cyclic_arrays(void)
{
    const int sizes[] = {11, 17};
    int grid[2] = {0};
    MPI_Datatype tile;
    MPI_Dims_create(ranks, 2, grid);
#ifdef I_MPI_VERSION
    /* Intel MPI packs blocks within cyclic rows wrongly, and its packing gives the values here. */
    const int columns = MPI_DISTRIBUTE_CYCLIC;
#else
    const int columns = MPI_DISTRIBUTE_BLOCK;
#endif
    MPI_Type_create_darray(ranks, rank, 2, sizes, (int[]){MPI_DISTRIBUTE_CYCLIC, columns},
                           (int[]){2, MPI_DISTRIBUTE_DFLT_DARG}, grid, MPI_ORDER_C, MPI_INT, &tile);
    exchange_array(tile, sizes[0] * sizes[1]);
}

static void zero_length_blocks(void)
{
    const int first = 4 * rank;
    MPI_Datatype tile;
    MPI_Type_indexed(5, (int[]){0, 1, 0, 3, 0},
                     (int[]){0, first, first + 1, first + 1, 4 * ranks}, MPI_INT, &tile);
    exchange_array(tile, 4 * ranks);
}

static void empty_filetype_on_some_ranks(void)
{
    MPI_Datatype tile;
    MPI_Type_contiguous(rank == ranks - 1 ? 6 : 0, MPI_INT, &tile);
    exchange_array(tile, 6);
}

/* Tiles repeat by their extent, and the lower bound does not shift the data. */
static void nonzero_lower_bound(void)
{
    const int expected[] = {0, 1, 2, -1, 4, 5, -2, 7, 8, -3};
    MPI_Datatype shifted;
    MPI_Datatype tile;
    put_counting_file(LENGTH(expected));
    MPI_Type_create_indexed_block(1, 1, (int[]){3}, MPI_INT, &shifted);
    MPI_Type_create_resized(shifted, 2 * sizeof(int), 3 * sizeof(int), &tile);
    MPI_Type_free(&shifted);
    MPI_File file = open_file(MPI_MODE_RDWR);
    view_and_free(file, 0, MPI_INT, tile);
    OK(MPI_File_write_all(file, (int[]){-1, -2, -3}, rank == 0 ? 3 : 0, MPI_INT,
                          MPI_STATUS_IGNORE));
    close_file(file);
    FILE_HOLDS(expected, sizeof expected);
}

static void derived_etype(void)
{
    int in[3] = {0};
    MPI_Datatype triple = runs_of(MPI_INT, 3, 3);
    put_counting_file(100);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    view_and_free(file, 0, triple, runs_of(triple, 2, 5));
    OK(MPI_File_seek(file, 3, MPI_SEEK_SET));
    OK(MPI_File_read_all(file, in, 1, triple, MPI_STATUS_IGNORE));
    EQUAL_BYTES(in, ((int[]){18, 19, 20}), sizeof in);
    EQUAL(position_of(file), 4);
    close_file(file);
    MPI_Type_free(&triple);
}

static void overlapping_read_only_view(void)
{
    const int expected[] = {0, 1, 2, 1, 2, 3, 4, 5, 6, 5, 6, 7};
    MPI_Datatype tile;
    put_counting_file(20);
    MPI_Type_create_indexed_block(2, 3, (int[]){0, 1}, MPI_INT, &tile);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    view_and_free(file, 0, MPI_INT, tile);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        int in[LENGTH(expected)] = {0};
        OK(read_by(way, file, 0, in, LENGTH(in), MPI_INT, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, expected, sizeof in);
    }
    close_file(file);
}

/* A refused view leaves the old one in force. */
static void refuse_view(MPI_Offset start, MPI_Datatype etype, MPI_Datatype tile, int class)
{
    MPI_File file = open_file(CREATE);
    OK(set_view(file, 8, MPI_SHORT, MPI_SHORT));
    FAILS(set_view(file, start, etype, tile), class);
    EQUAL(byte_offset_of(file, 1), 10);
    close_file(file);
}

static void refuse_blocks(MPI_Datatype item, int length, int first, int second, int class)
{
    MPI_Datatype tile;
    MPI_Type_create_indexed_block(2, length, (int[]){first, second}, item, &tile);
    refuse_view(0, MPI_INT, tile = committed(tile), class);
    MPI_Type_free(&tile);
}

static void null_view_types(void)
{
    refuse_view(0, MPI_DATATYPE_NULL, MPI_INT, MPI_ERR_TYPE);
    refuse_view(0, MPI_INT, MPI_DATATYPE_NULL, MPI_ERR_TYPE);
}

static void negative_view_displacement(void)
{
    refuse_view(-8, MPI_INT, MPI_INT, MPI_ERR_ARG);
}

static void illegal_filetypes(void)
{
    detail("negative");
    refuse_blocks(MPI_INT, 1, -1, 2, MPI_ERR_IO);
    detail("decreasing");
    refuse_blocks(MPI_INT, 1, 2, 0, MPI_ERR_IO);
    detail("overlapping");
    refuse_blocks(MPI_INT, 2, 0, 1, MPI_ERR_IO);
}

static void filetype_not_made_of_etypes(void)
{
    refuse_blocks(MPI_BYTE, 3, 0, 4, MPI_ERR_ARG);
}

MAIN(CASE(default_view), CASE(view_is_returned), CASE(byte_offsets), CASE(seeking),
     CASE(seeking_to_the_end_of_a_view), CASE(bad_seeks), CASE(subarrays),
     CASE(block_cyclic_arrays), CASE(zero_length_blocks), CASE(empty_filetype_on_some_ranks),
     CASE(nonzero_lower_bound), CASE(derived_etype), CASE(overlapping_read_only_view),
     CASE(null_view_types), CASE(negative_view_displacement), CASE(illegal_filetypes),
     CASE(filetype_not_made_of_etypes))
