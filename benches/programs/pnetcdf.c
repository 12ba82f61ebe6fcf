/* The fields as PnetCDF variables, moved collectively. */
#include "fields.h"

#include <pnetcdf.h>
#include <stdio.h>

static void check_pnetcdf(int code, const char *call)
{
    if (code != NC_NOERR) {
        die("%s: %s", call, ncmpi_strerror(code));
    }
}
#define CHECK(call) check_pnetcdf(call, #call)

/* A variable's ID is its field's number, since IDs count from 0. */
static int create_file(struct job *job, const struct field_shape *shape)
{
    static const char *const axis_names[AXES] = {"z", "y", "x"};
    int file;
    int axes[AXES];
    CHECK(ncmpi_create(MPI_COMM_WORLD, job->options.path, NC_64BIT_DATA, job->options.info, &file));
    for (int axis = 0; axis < AXES; axis++) {
        CHECK(ncmpi_def_dim(file, axis_names[axis], shape->whole[axis], &axes[axis]));
    }
    for (int field = 0; field < job->options.fields; field++) {
        char name[32];
        int variable;
        snprintf(name, sizeof name, "field%d", field);
        CHECK(ncmpi_def_var(file, name, NC_DOUBLE, AXES, axes, &variable));
    }
    CHECK(ncmpi_enddef(file));
    for (int field = 0; field < job->options.fields; field++) {
        MPI_Offset offset;
        CHECK(ncmpi_inq_varoffset(file, field, &offset));
        job->section_offset[field] = offset;
    }
    return file;
}

static void access_variables(struct job *job, enum direction direction)
{
    struct field_shape shape = field_shape(job);
    MPI_Offset start[AXES] = {shape.start[0], shape.start[1], shape.start[2]};
    MPI_Offset count[AXES] = {shape.own[0], shape.own[1], shape.own[2]};
    int file;
    if (direction == WRITE) {
        file = create_file(job, &shape);
    } else {
        CHECK(ncmpi_open(MPI_COMM_WORLD, job->options.path, NC_NOWRITE, job->options.info, &file));
    }
    for (int field = 0; field < job->options.fields; field++) {
        void *data = field_buffer(job, field);
        if (direction == WRITE) {
            CHECK(ncmpi_put_vara_all(file, field, start, count, data, 1, job->memory_type));
        } else {
            CHECK(ncmpi_get_vara_all(file, field, start, count, data, 1, job->memory_type));
        }
    }
    CHECK(ncmpi_close(file));
}

static void lay_out_variables(struct job *job)
{
    lay_out_fields(job);
    job->sections = job->options.fields;
    job->big_endian = true;
}

static const struct workload workloads[] = {
    {"fields", lay_out_variables, walk_fields, access_variables, .overlaps = false},
    {0},
};

int main(int argc, char **argv)
{
    return bench_main(argc, argv, workloads);
}
