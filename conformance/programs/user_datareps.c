/* MPI_Register_datarep, with a representation that stores an int as eight decimal digits. */
#include "ways.h"

#ifdef LARGE_COUNTS
typedef MPI_Count item_count;
#define register_datarep MPI_Register_datarep_c
#define NO_CONVERSION MPI_CONVERSION_FN_NULL_C
#else
typedef int item_count;
#define register_datarep MPI_Register_datarep
#define NO_CONVERSION MPI_CONVERSION_FN_NULL
#endif

enum { DIGITS = 8 };

struct decimal {
    MPI_Aint extent;
    item_count largest_piece;
};

/* The memory types here hold one int each. */
static int *item_at(void *buffer, MPI_Datatype type, MPI_Offset position)
{
    MPI_Aint extent;
    MPI_Type_get_extent(type, &(MPI_Aint){0}, &extent);
    return (int *)((char *)buffer + position * extent);
}

static void format_digits(char *text, int value)
{
    for (int digit = DIGITS - 1; digit >= 0; digit--, value /= 10) {
        text[digit] = '0' + value % 10;
    }
}

static int to_decimal(void *buffer, MPI_Datatype type, item_count count, void *text,
                      MPI_Offset position, void *state)
{
    struct decimal *decimal = state;
    if (count > decimal->largest_piece) {
        decimal->largest_piece = count;
    }
    for (item_count i = 0; i < count; i++) {
        const int value = *item_at(buffer, type, position + i);
        if (value < 0) {
            return MPI_ERR_OTHER;
        }
        format_digits((char *)text + i * DIGITS, value);
    }
    return MPI_SUCCESS;
}

static int from_decimal(void *buffer, MPI_Datatype type, item_count count, void *text,
                        MPI_Offset position, void *state)
{
    (void)state;
    for (item_count i = 0; i < count; i++) {
        char digits[DIGITS + 1] = "";
        *item_at(buffer, type, position + i) = atoi(memcpy(digits, text + i * DIGITS, DIGITS));
    }
    return MPI_SUCCESS;
}

static int extent_of(MPI_Datatype type, MPI_Aint *extent, void *state)
{
    *extent = ((struct decimal *)state)->extent;
    return type == MPI_INT ? MPI_SUCCESS : MPI_ERR_TYPE;
}

/* Registers the representation under the name of the case. */
static struct decimal *register_decimal(void)
{
    static struct decimal decimal;
    decimal = (struct decimal){.extent = DIGITS};
    OK(register_datarep(case_name, from_decimal, to_decimal, extent_of, &decimal));
    return &decimal;
}

static MPI_File open_registered(MPI_Offset start, MPI_Datatype tile)
{
    MPI_File file = open_file(CREATE);
    OK(MPI_File_set_view(file, start, MPI_INT, tile, case_name, MPI_INFO_NULL));
    return file;
}

static void check_decimal_file(int count)
{
    char *expected = filled((size_t)count * DIGITS, 0);
    for (int i = 0; i < count; i++) {
        format_digits(expected + (size_t)i * DIGITS, i);
    }
    FILE_HOLDS(expected, (size_t)count * DIGITS);
    free(expected);
}

static void registered_in_every_way(void)
{
    enum { COUNT = 50 };
    MPI_Datatype spaced = runs_of(MPI_INT, 1, 2);
    int out[2 * COUNT] = {0};
    for (int i = 0; i < COUNT; i++) {
        out[2 * i] = rank * COUNT + i;
    }
    register_decimal();
    FOR_WAYS(way, ALL_WAYS) {
        int in[2 * COUNT] = {0};
        MPI_Status status = {0};
        remove_file();
        MPI_File file = open_registered(0, MPI_INT);
        OK(write_by(way, file, rank * COUNT, out, COUNT, spaced, &status));
        EQUAL(count_of(&status, spaced), COUNT);
        sync_barrier_sync(file);
        OK(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
        OK(read_by(way, file, rank * COUNT, in, COUNT, spaced, &status));
        EQUAL(count_of(&status, spaced), COUNT);
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
        check_decimal_file(ranks * COUNT);
    }
    MPI_Type_free(&spaced);
}

/* The ranks need different numbers of pieces, which must not unbalance the collective. */
static void registered_in_bounded_pieces(void)
{
    enum { LONGEST = 3 * MIB };
    const int count = rank == ranks - 1 ? LONGEST : 10;
    const struct decimal *decimal = register_decimal();
    int *out = counting(10 * rank, count);
    int *in = filled(count * sizeof(int), 0);
    MPI_File file = open_registered(0, MPI_INT);
    OK(MPI_File_write_at_all(file, 10 * rank, out, count, MPI_INT, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at_all(file, 10 * rank, in, count, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    EQUAL_BYTES(in, out, count * sizeof(int));
    CHECK(decimal->largest_piece < LONGEST);
    check_decimal_file(10 * (ranks - 1) + LONGEST);
    remove_file();
    free(out);
    free(in);
}

static void registered_extent_scales_the_view(void)
{
    enum { COUNT = 20 };
    int *out = interleaved_share(1, COUNT);
    MPI_Aint extent = -1;
    MPI_Datatype tile;
    MPI_Type_vector(COUNT, 1, ranks, MPI_INT, &tile);
    register_decimal();
    MPI_File file = open_registered(rank * DIGITS, tile = committed(tile));
    OK(MPI_File_get_type_extent(file, tile, &extent));
    EQUAL(extent, ((COUNT - 1) * ranks + 1) * DIGITS);
    OK(MPI_File_write_all(file, out, COUNT, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    check_decimal_file(COUNT * ranks);
    MPI_Type_free(&tile);
    free(out);
}

static void registered_conversion_fails(void)
{
    register_decimal();
    MPI_File file = open_registered(0, MPI_INT);
    FAILS(MPI_File_write_at_all(file, rank, &(int){rank == 0 ? -1 : rank}, 1, MPI_INT,
                                MPI_STATUS_IGNORE),
          rank == 0 ? MPI_ERR_CONVERSION : MPI_SUCCESS);
    OK(MPI_File_write_at_all(file, rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    check_decimal_file(ranks);
}

static void registered_without_conversion(void)
{
    static struct decimal native = {.extent = sizeof(int)};
    OK(register_datarep(case_name, NO_CONVERSION, NO_CONVERSION, extent_of, &native));
    MPI_File file = open_registered(0, MPI_INT);
    OK(MPI_File_write_at(file, rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    FILE_COUNTS_TO(ranks);
}

static void registered_twice(void)
{
    struct decimal *decimal = register_decimal();
    FAILS(register_datarep(case_name, from_decimal, to_decimal, extent_of, decimal),
          MPI_ERR_DUP_DATAREP);
    FAILS(register_datarep("external32", from_decimal, to_decimal, extent_of, decimal),
          MPI_ERR_DUP_DATAREP);
}

MAIN(CASE(registered_in_every_way), CASE(registered_in_bounded_pieces),
     CASE(registered_extent_scales_the_view), CASE(registered_conversion_fails),
     CASE(registered_without_conversion), CASE(registered_twice))
