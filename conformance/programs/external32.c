/* The standard's data representations, checked against the raw bytes of the file. */
#include "ways.h"

#include <complex.h>
#include <stddef.h>
#include <stdint.h>

struct sample {
    const char *name;
    MPI_Datatype type;
    const void *value;
    const char *bytes;
    int size;
};

#define SAMPLE(type, c_type, value, bytes) {#type, type, &(c_type){value}, bytes, sizeof bytes - 1}

static void view_as(MPI_File file, MPI_Datatype etype, MPI_Datatype tile, const char *datarep)
{
    OK(MPI_File_set_view(file, 0, etype, tile, datarep, MPI_INFO_NULL));
}

static MPI_Aint extent_in(MPI_File file, MPI_Datatype type)
{
#ifdef LARGE_COUNTS
    MPI_Count extent = -1;
    OK(MPI_File_get_type_extent_c(file, type, &extent));
#else
    MPI_Aint extent = -1;
    OK(MPI_File_get_type_extent(file, type, &extent));
#endif
    return extent;
}

/* Reading is checked by writing back what was read, which ignores the padding of a long double. */
static void check_samples(const struct sample *samples, int count)
{
    for (const struct sample *sample = samples; sample < samples + count; sample++) {
        long double in[2] = {0};
        char twice[64];
        MPI_Status status = {0};
        detail("%s", sample->name);
        remove_file();
        MPI_File file = open_file(CREATE);
        view_as(file, sample->type, sample->type, "external32");
        EQUAL(extent_in(file, sample->type), sample->size);
        if (rank == 0) {
            OK(MPI_File_write(file, sample->value, 1, sample->type, &status));
            EQUAL(count_of(&status, sample->type), 1);
            OK(MPI_File_read_at(file, 0, in, 1, sample->type, &status));
            EQUAL(count_of(&status, sample->type), 1);
            OK(MPI_File_write(file, in, 1, sample->type, &status));
        }
        close_file(file);
        memcpy(twice, sample->bytes, sample->size);
        memcpy(twice + sample->size, sample->bytes, sample->size);
        FILE_HOLDS(twice, 2 * sample->size);
    }
}

static void external32_of_native_size(void)
{
    const struct sample samples[] = {
        SAMPLE(MPI_CHAR, char, 'a', "a"),
        SAMPLE(MPI_C_BOOL, bool, true, "\1"),
        SAMPLE(MPI_SHORT, short, -2, "\xff\xfe"),
        SAMPLE(MPI_INT, int, 0x01020304, "\1\2\3\4"),
        SAMPLE(MPI_UINT16_T, uint16_t, 0x0102, "\1\2"),
        SAMPLE(MPI_LONG_LONG, long long, 0x0102030405060708, "\1\2\3\4\5\6\7\x08"),
        SAMPLE(MPI_FLOAT, float, -1.5f, "\xbf\xc0\0\0"),
        SAMPLE(MPI_DOUBLE, double, 1.5, "\x3f\xf8\0\0\0\0\0\0"),
    };
    check_samples(samples, LENGTH(samples));
}

static void external32_of_other_types(void)
{
    const struct sample samples[] = {
        SAMPLE(MPI_LONG, long, -2, "\xff\xff\xff\xfe"),
        SAMPLE(MPI_UNSIGNED_LONG, unsigned long, 0xf1020304, "\xf1\2\3\4"),
        SAMPLE(MPI_WCHAR, wchar_t, 0x20ac, "\x20\xac"),
        SAMPLE(MPI_AINT, MPI_Aint, 0x0102, "\0\0\0\0\0\0\1\2"),
        SAMPLE(MPI_OFFSET, MPI_Offset, 0x0102, "\0\0\0\0\0\0\1\2"),
        SAMPLE(MPI_C_FLOAT_COMPLEX, float complex, 1.5f - 2.0f * I, "\x3f\xc0\0\0\xc0\0\0\0"),
        SAMPLE(MPI_LONG_DOUBLE, long double, -1.5L, "\xbf\xff\x80\0\0\0\0\0\0\0\0\0\0\0\0\0"),
    };
    check_samples(samples, LENGTH(samples));
}

/* The stride of a vector counts items, so it shrinks with them. That of an hvector is in bytes. */
static void external32_longs_in_views(void)
{
    MPI_Datatype tiles[2];
    MPI_Type_vector(2, 1, 2, MPI_LONG, &tiles[0]);
    MPI_Type_create_hvector(2, 1, 8, MPI_LONG, &tiles[1]);
    for (int i = 0; i < 2; i++) {
        long in[3] = {0};
        MPI_Offset byte = -1;
        detail(i == 0 ? "vector" : "hvector");
        put_file("................", 16);
        MPI_File file = open_file(MPI_MODE_RDWR);
        view_as(file, MPI_LONG, tiles[i] = committed(tiles[i]), "external32");
        EQUAL(extent_in(file, tiles[i]), 12);
        OK(MPI_File_get_byte_offset(file, 2, &byte));
        EQUAL(byte, 12);
        OK(MPI_File_write_all(file, (long[]){1, -2, 3}, rank == 0 ? 3 : 0, MPI_LONG,
                              MPI_STATUS_IGNORE));
        EQUAL(position_of(file), rank == 0 ? 3 : 0);
        sync_barrier_sync(file);
        OK(MPI_File_read_at_all(file, 0, in, 3, MPI_LONG, MPI_STATUS_IGNORE));
        EQUAL_BYTES(in, ((long[]){1, -2, 3}), sizeof in);
        close_file(file);
        FILE_HOLDS("\0\0\0\1....\xff\xff\xff\xfe\0\0\0\3", 16);
        MPI_Type_free(&tiles[i]);
    }
}

static void external32_structures(void)
{
    struct record {
        char tag;
        double weight;
        short count;
    } out[2] = {{'a', 1.5, 1}, {'b', -2, 2}}, in[2] = {{0}};
    const MPI_Aint places[] = {offsetof(struct record, tag), offsetof(struct record, weight),
                               offsetof(struct record, count)};
    MPI_Datatype record;
    MPI_Type_create_struct(3, (int[]){1, 1, 1}, places,
                           (MPI_Datatype[]){MPI_CHAR, MPI_DOUBLE, MPI_SHORT}, &record);
    MPI_Type_commit(&record);
    MPI_File file = open_file(CREATE);
    view_as(file, MPI_BYTE, MPI_BYTE, "external32");
    if (rank == 0) {
        OK(MPI_File_write(file, out, 2, record, MPI_STATUS_IGNORE));
        EQUAL(position_of(file), 22);
        OK(MPI_File_read_at(file, 0, in, 2, record, MPI_STATUS_IGNORE));
        CHECK(in[1].tag == 'b' && in[1].weight == -2 && in[1].count == 2);
    }
    close_file(file);
    FILE_HOLDS("a\x3f\xf8\0\0\0\0\0\0\0\1b\xc0\0\0\0\0\0\0\0\0\2", 22);
    MPI_Type_free(&record);
}

static void external32_in_every_way(void)
{
    enum { COUNT = 300 };
    int *out = counting(rank * COUNT, COUNT);
    unsigned char *image = filled(ranks * COUNT * 4, 0);
    for (int i = 0; i < ranks * COUNT; i++) {
        image[4 * i + 2] = i >> 8;
        image[4 * i + 3] = i;
    }
    FOR_WAYS(way, ALL_WAYS) {
        int in[COUNT] = {0};
        MPI_Status status = {0};
        remove_file();
        MPI_File file = open_file(CREATE);
        view_as(file, MPI_INT, MPI_INT, "external32");
        OK(write_by(way, file, rank * COUNT, out, COUNT, MPI_INT, &status));
        EQUAL(count_of(&status, MPI_INT), COUNT);
        sync_barrier_sync(file);
        OK(MPI_File_seek_shared(file, 0, MPI_SEEK_SET));
        OK(read_by(way, file, rank * COUNT, in, COUNT, MPI_INT, &status));
        EQUAL_BYTES(in, out, sizeof in);
        close_file(file);
        FILE_HOLDS(image, ranks * COUNT * 4);
    }
    free(out);
    free(image);
}

/* The count is of longs in memory, though each took half the bytes in the file. */
static void external32_at_end_of_file(void)
{
    long in[4] = {7, 7, 7, 7};
    MPI_Status status = {0};
    put_file("\0\0\0\1\xff\xff\xff\xfe", 8);
    MPI_File file = open_file(MPI_MODE_RDONLY);
    view_as(file, MPI_LONG, MPI_LONG, "external32");
    OK(MPI_File_read_all(file, in, LENGTH(in), MPI_LONG, &status));
    EQUAL(count_of(&status, MPI_LONG), 2);
    EQUAL_BYTES(in, ((long[]){1, -2, 7, 7}), sizeof in);
    close_file(file);
}

static void internal_representation(void)
{
    const double out[] = {rank + 0.5, -rank};
    double in[2] = {0};
    MPI_Datatype type;
    char datarep[MPI_MAX_DATAREP_STRING] = "";
    MPI_File file = open_file(CREATE | MPI_MODE_DELETE_ON_CLOSE);
    view_as(file, MPI_DOUBLE, MPI_DOUBLE, "internal");
    OK(MPI_File_get_view(file, &(MPI_Offset){0}, &type, &type, datarep));
    EQUAL_TEXT(datarep, "internal");
    OK(MPI_File_write_at(file, 2 * rank, out, 2, MPI_DOUBLE, MPI_STATUS_IGNORE));
    OK(MPI_File_read_at(file, 2 * rank, in, 2, MPI_DOUBLE, MPI_STATUS_IGNORE));
    EQUAL_BYTES(in, out, sizeof in);
    close_file(file);
}

static void unknown_representation(void)
{
    MPI_File file = open_file(CREATE);
    FAILS(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, "unheard of", MPI_INFO_NULL),
          MPI_ERR_UNSUPPORTED_DATAREP);
    close_file(file);
}

MAIN(CASE(external32_of_native_size), CASE(external32_of_other_types),
     CASE(external32_longs_in_views), CASE(external32_structures), CASE(external32_in_every_way),
     CASE(external32_at_end_of_file), CASE(internal_representation), CASE(unknown_representation))
