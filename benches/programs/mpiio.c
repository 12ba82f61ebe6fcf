/* The workloads that call MPI-IO directly. Nothing here is particular to weftio. */
#include "fields.h"
#include "shapes.h"

#define SHAPE(name) {#name, lay_out_##name, walk_##name, access_##name, .overlaps = false}

static const struct workload workloads[] = {
    {"interleaved", lay_out_pieces, walk_pieces, access_interleaved, .overlaps = false},
    {"calls", lay_out_pieces, walk_pieces, access_by_calls, .overlaps = false},
    {"opens", lay_out_pieces, walk_pieces, access_by_opens, .overlaps = false},
    {"shared", lay_out_shared, walk_pieces, access_shared, .overlaps = false},
    {"seek-shared", lay_out_shared, walk_pieces, access_shared_after_seek, .overlaps = false},
    {"ordered", lay_out_pieces, walk_pieces, access_ordered, .overlaps = false},
    {"pending", lay_out_pieces, walk_pieces, access_pending, .overlaps = false},
    {"computing", lay_out_pieces, walk_pieces, access_between_computing, .overlaps = false},
    {"overlap", lay_out_pieces, walk_pieces, access_overlapped, .overlaps = true},
    {"mesh", lay_out_mesh, walk_mesh, access_mesh, .overlaps = false},
    {"fields", lay_out_fields, walk_fields, access_fields, .overlaps = false},
    {"variables", lay_out_variables, walk_variables, access_variables, .overlaps = false},
    {"waited", lay_out_pieces, walk_pieces, access_waited, .overlaps = false},
    SHAPE(blocks),
    SHAPE(diagonal),
    SHAPE(transposed),
    SHAPE(cyclic),
    SHAPE(history),
    SHAPE(boxes),
    SHAPE(particles),
    SHAPE(members),
    SHAPE(portable),
    SHAPE(table),
    {0},
};

int main(int argc, char **argv)
{
    return bench_main(argc, argv, workloads);
}
