/* The MPI-IO calls that the workloads of mpiio share. An error ends the job. */
#include "shapes.h"

#include <stdlib.h>

MPI_File open_file(const struct job *job, enum direction direction)
{
    /* Not write-only, which would keep ROMIO from sieving. */
    int mode = direction == WRITE ? MPI_MODE_CREATE | MPI_MODE_RDWR : MPI_MODE_RDONLY;
    return open_with_options(&job->options, mode);
}

void close_file(const struct job *job, MPI_File file, enum direction direction)
{
    if (direction == WRITE && job->options.sync) {
        CHECK_MPI(MPI_File_sync(file));
    }
    CHECK_MPI(MPI_File_close(&file));
}

void set_view(const struct job *job, MPI_File file, int64_t first_word)
{
    MPI_Offset offset = first_word * WORD_BYTES;
    CHECK_MPI(MPI_File_set_view(file, offset, MPI_DOUBLE, job->file_type, "native", MPI_INFO_NULL));
}

void move(const struct job *job, MPI_File file, enum direction direction, MPI_Offset offset,
          void *data, int64_t items, MPI_Datatype type)
{
    int count = as_count(items);
    if (direction == WRITE && job->options.independent) {
        CHECK_MPI(MPI_File_write_at(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else if (direction == WRITE) {
        CHECK_MPI(MPI_File_write_at_all(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else if (job->options.independent) {
        CHECK_MPI(MPI_File_read_at(file, offset, data, count, type, MPI_STATUS_IGNORE));
    } else {
        CHECK_MPI(MPI_File_read_at_all(file, offset, data, count, type, MPI_STATUS_IGNORE));
    }
}

void access_through_view(struct job *job, enum direction direction, int64_t first_word)
{
    MPI_File file = open_file(job, direction);
    set_view(job, file, first_word);
    move(job, file, direction, 0, job->buffer, job->buffer_words, MPI_DOUBLE);
    close_file(job, file, direction);
}

void view_new_type(MPI_File file, int64_t first_word, MPI_Datatype type)
{
    MPI_Offset offset = first_word * WORD_BYTES;
    MPI_Type_commit(&type);
    CHECK_MPI(MPI_File_set_view(file, offset, MPI_DOUBLE, type, "native", MPI_INFO_NULL));
    MPI_Type_free(&type);
}

void move_new_type(const struct job *job, MPI_File file, enum direction direction,
                   MPI_Offset offset, void *data, MPI_Datatype type)
{
    MPI_Type_commit(&type);
    move(job, file, direction, offset, data, 1, type);
    MPI_Type_free(&type);
}

MPI_Datatype subarray_of(MPI_Datatype element, int axes, const int *whole, const int *part,
                         const int *start)
{
    MPI_Datatype type;
    MPI_Type_create_subarray(axes, whole, part, start, MPI_ORDER_C, element, &type);
    return type;
}

MPI_Datatype struct_of(int count, MPI_Datatype *members, const MPI_Aint *offsets)
{
    MPI_Datatype type;
    int *ones = allocate(count * sizeof *ones);
    for (int i = 0; i < count; i++) {
        ones[i] = 1;
    }
    MPI_Type_create_struct(count, ones, offsets, members, &type);
    for (int i = 0; i < count; i++) {
        MPI_Type_free(&members[i]);
    }
    free(ones);
    return type;
}
