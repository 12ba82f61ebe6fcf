/* Bad arguments and forbidden accesses: the class of the error, and that nothing is changed. */
#include "ways.h"

enum { COUNT = 8 };

static int values[COUNT];

/* Makes `access` in the first `way_count` ways, on a file opened with `amode`. */
static void refused(int amode, int way_count, struct access access, int class)
{
    put_counting_file(COUNT);
    access.file = open_file(amode);
    access.status = MPI_STATUS_IGNORE;
    OK(set_view(access.file, 0, MPI_INT, MPI_INT));
    FOR_WAYS(way, way_count) {
        FAILS(way->call(access), class);
        EQUAL(position_of(access.file), 0);
        EQUAL(shared_position_of(access.file), 0);
    }
    close_file(access.file);
    FILE_COUNTS_TO(COUNT);
}

static struct access access_of(enum direction direction, int count, MPI_Datatype type)
{
    return (struct access){.direction = direction, .buffer = values, .count = count, .type = type};
}

static void refused_both_ways(int count, MPI_Datatype type, int class)
{
    refused(MPI_MODE_RDWR, ALL_WAYS, access_of(READ, count, type), class);
    refused(MPI_MODE_RDWR, ALL_WAYS, access_of(WRITE, count, type), class);
}

static void write_to_read_only_file(void)
{
    refused(MPI_MODE_RDONLY, ALL_WAYS, access_of(WRITE, COUNT, MPI_INT), MPI_ERR_READ_ONLY);
}

static void read_from_write_only_file(void)
{
    refused(MPI_MODE_WRONLY, ALL_WAYS, access_of(READ, COUNT, MPI_INT), MPI_ERR_ACCESS);
}

static void negative_count(void)
{
    refused_both_ways(-1, MPI_INT, MPI_ERR_COUNT);
}

static void null_datatype(void)
{
    refused_both_ways(1, MPI_DATATYPE_NULL, MPI_ERR_TYPE);
}

static void uncommitted_datatype(void)
{
    MPI_Datatype type;
    MPI_Type_vector(2, 1, 2, MPI_INT, &type);
    refused_both_ways(1, type, MPI_ERR_TYPE);
    MPI_Type_free(&type);
}

static void part_of_an_etype(void)
{
    refused_both_ways(3, MPI_BYTE, MPI_ERR_TYPE);
}

static void null_buffer(void)
{
    for (enum direction direction = READ; direction <= WRITE; direction++) {
        struct access access = access_of(direction, COUNT, MPI_INT);
        access.buffer = NULL;
        refused(MPI_MODE_RDWR, ALL_WAYS, access, MPI_ERR_BUFFER);
    }
}

static void negative_offset(void)
{
    enum { EXPLICIT_WAYS = 5 };
    for (enum direction direction = READ; direction <= WRITE; direction++) {
        struct access access = access_of(direction, COUNT, MPI_INT);
        access.offset = -1;
        refused(MPI_MODE_RDWR, EXPLICIT_WAYS, access, MPI_ERR_ARG);
    }
}

static void null_file_in_access(void)
{
    FOR_WAYS(way, ALL_WAYS) {
        for (enum direction direction = READ; direction <= WRITE; direction++) {
            struct access access = access_of(direction, COUNT, MPI_INT);
            access.file = MPI_FILE_NULL;
            access.status = MPI_STATUS_IGNORE;
            FAILS(way->call(access), MPI_ERR_FILE);
        }
    }
}

static void null_file_elsewhere(void)
{
    MPI_File none = MPI_FILE_NULL;
    MPI_Offset offset;
    MPI_Datatype type;
    char datarep[MPI_MAX_DATAREP_STRING];
    FAILS(MPI_File_get_amode(none, &(int){0}), MPI_ERR_FILE);
    FAILS(MPI_File_get_atomicity(none, &(int){0}), MPI_ERR_FILE);
    FAILS(MPI_File_get_byte_offset(none, 0, &offset), MPI_ERR_FILE);
    FAILS(MPI_File_get_group(none, &(MPI_Group){0}), MPI_ERR_FILE);
    FAILS(MPI_File_get_info(none, &(MPI_Info){0}), MPI_ERR_FILE);
    FAILS(MPI_File_get_position(none, &offset), MPI_ERR_FILE);
    FAILS(MPI_File_get_position_shared(none, &offset), MPI_ERR_FILE);
    FAILS(MPI_File_get_size(none, &offset), MPI_ERR_FILE);
    FAILS(MPI_File_get_type_extent(none, MPI_INT, &(MPI_Aint){0}), MPI_ERR_FILE);
    FAILS(MPI_File_get_view(none, &offset, &type, &type, datarep), MPI_ERR_FILE);
    FAILS(MPI_File_preallocate(none, 0), MPI_ERR_FILE);
    FAILS(MPI_File_seek(none, 0, MPI_SEEK_SET), MPI_ERR_FILE);
    FAILS(MPI_File_seek_shared(none, 0, MPI_SEEK_SET), MPI_ERR_FILE);
    FAILS(MPI_File_set_atomicity(none, true), MPI_ERR_FILE);
    FAILS(MPI_File_set_size(none, 0), MPI_ERR_FILE);
    FAILS(MPI_File_sync(none), MPI_ERR_FILE);
    FAILS(set_view(none, 0, MPI_INT, MPI_INT), MPI_ERR_FILE);
    FAILS(MPI_File_close(&none), MPI_ERR_FILE);
}

static void null_result_pointers(void)
{
    MPI_File file = open_file(CREATE);
    FAILS(MPI_File_get_amode(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_atomicity(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_byte_offset(file, 0, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_group(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_position(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_position_shared(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_size(file, NULL), MPI_ERR_ARG);
    FAILS(MPI_File_get_view(file, NULL, NULL, NULL, NULL), MPI_ERR_ARG);
    close_file(file);
}

static void offsets_in_sequential_file(void)
{
    MPI_File file = open_file(MPI_MODE_CREATE | MPI_MODE_WRONLY | MPI_MODE_SEQUENTIAL);
    FOR_WAYS(way, OWN_VIEW_WAYS) {
        struct access access = {WRITE, file, 0, values, COUNT, MPI_INT, MPI_STATUS_IGNORE};
        FAILS(way->call(access), MPI_ERR_UNSUPPORTED_OPERATION);
    }
    FAILS(MPI_File_seek(file, 0, MPI_SEEK_SET), MPI_ERR_UNSUPPORTED_OPERATION);
    FAILS(MPI_File_seek_shared(file, 0, MPI_SEEK_SET), MPI_ERR_UNSUPPORTED_OPERATION);
    close_file(file);
    FILE_COUNTS_TO(0);
}

static void unpaired_split_collectives(void)
{
    int value = rank;
    MPI_Status status = {0};
    MPI_File file = open_file(CREATE);
    OK(set_view(file, 0, MPI_INT, MPI_INT));
    CHECK(MPI_File_write_at_all_end(file, &value, &status) != MPI_SUCCESS);
    OK(MPI_File_write_at_all_begin(file, rank, &value, 1, MPI_INT));
    CHECK(MPI_File_write_at_all_begin(file, ranks + rank, &value, 1, MPI_INT) != MPI_SUCCESS);
    OK(MPI_File_write_at_all_end(file, &value, &status));
    EQUAL(count_of(&status, MPI_INT), 1);
    close_file(file);
    FILE_COUNTS_TO(ranks);
}

MAIN(CASE(write_to_read_only_file), CASE(read_from_write_only_file), CASE(negative_count),
     CASE(null_datatype), CASE(uncommitted_datatype), CASE(part_of_an_etype), CASE(null_buffer),
     CASE(negative_offset), CASE(null_file_in_access), CASE(null_file_elsewhere),
     CASE(null_result_pointers), CASE(offsets_in_sequential_file),
     CASE(unpaired_split_collectives))
