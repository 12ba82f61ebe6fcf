/* The fields as contiguous HDF5 datasets, moved collectively by hyperslab. */
#include "fields.h"

#include <hdf5.h>
#include <stdio.h>

static hid_t check_hdf5(hid_t result, const char *call)
{
    if (result < 0) {
        die("%s failed", call);
    }
    return result;
}
#define CHECK(call) check_hdf5(call, #call)

/* A dataspace of `sizes`, in which `part` is selected at `start`. */
static hid_t hyperslab(const int sizes[AXES], const int part[AXES], const int start[AXES])
{
    hid_t space = CHECK(H5Screate_simple(AXES, (hsize_t[]){sizes[0], sizes[1], sizes[2]}, NULL));
    CHECK(H5Sselect_hyperslab(space, H5S_SELECT_SET, (hsize_t[]){start[0], start[1], start[2]},
                              NULL, (hsize_t[]){part[0], part[1], part[2]}, NULL));
    return space;
}

static hid_t open_file(const struct job *job, enum direction direction)
{
    const char *path = job->options.path;
    hid_t parallel = CHECK(H5Pcreate(H5P_FILE_ACCESS));
    CHECK(H5Pset_fapl_mpio(parallel, MPI_COMM_WORLD, job->options.info));
    hid_t file = direction == WRITE ? CHECK(H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, parallel))
                                    : CHECK(H5Fopen(path, H5F_ACC_RDONLY, parallel));
    CHECK(H5Pclose(parallel));
    return file;
}

static void access_datasets(struct job *job, enum direction direction)
{
    struct field_shape shape = field_shape(job);
    hid_t file = open_file(job, direction);
    hid_t in_file = hyperslab(shape.whole, shape.own, shape.start);
    hid_t in_memory = hyperslab(shape.padded, shape.own, (int[]){HALO, HALO, HALO});
    hid_t collective = CHECK(H5Pcreate(H5P_DATASET_XFER));
    CHECK(H5Pset_dxpl_mpio(collective, H5FD_MPIO_COLLECTIVE));

    for (int field = 0; field < job->options.fields; field++) {
        char name[32];
        snprintf(name, sizeof name, "field%d", field);
        void *data = field_buffer(job, field);
        hid_t dataset;
        if (direction == WRITE) {
            dataset = CHECK(H5Dcreate2(file, name, H5T_NATIVE_DOUBLE, in_file, H5P_DEFAULT,
                                       H5P_DEFAULT, H5P_DEFAULT));
            CHECK(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, collective, data));
            job->section_offset[field] = H5Dget_offset(dataset);
        } else {
            dataset = CHECK(H5Dopen2(file, name, H5P_DEFAULT));
            CHECK(H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, collective, data));
        }
        CHECK(H5Dclose(dataset));
    }

    CHECK(H5Pclose(collective));
    CHECK(H5Sclose(in_memory));
    CHECK(H5Sclose(in_file));
    CHECK(H5Fclose(file));
}

static void lay_out_datasets(struct job *job)
{
    lay_out_fields(job);
    job->sections = job->options.fields;
}

static const struct workload workloads[] = {
    {"fields", lay_out_datasets, walk_fields, access_datasets, .overlaps = false},
    {0},
};

int main(int argc, char **argv)
{
    return bench_main(argc, argv, workloads);
}
