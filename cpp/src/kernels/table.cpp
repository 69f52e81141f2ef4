// All kernels for one instruction set, which CMake names in PHTT_TABLE.
//
// A linker keeps one copy of an inline function for the whole program, and that copy might use
// instructions that the processor lacks. So the table is this file's only public symbol: the loops
// are in an unnamed namespace, and use no function of the C++ library or of Eigen.

#include "kernels/eigen_loops.hpp"
#include "kernels/pass_loops.hpp"
#include "kernels/product_loops.hpp"
#include "kernels/regression_loops.hpp"
#include "kernels/single_loops.hpp"
#include "kernels/spline_loops.hpp"
#include "kernels/system_loops.hpp"

#define PHTT_QUOTED(name) #name
#define PHTT_NAME_OF(table) PHTT_QUOTED(table)

namespace phtt::core::kernels {

// clang-format off
const Table PHTT_TABLE{
    PHTT_NAME_OF(PHTT_TABLE), kWidth,
    dot, add_multiple, multiply, where_positive,
    product,
    narrow, single_product, single_cross,
    tridiagonalise, reflect, locate_values,
    factor_systems, solve_systems, invert_systems,
    gather, scan, centre, flip_signs,
    accumulate, sum_runs, project_rows, residualise,
    spline_gains, spline_innovations, spline_residuals, spline_traces};
// clang-format on

}  // namespace phtt::core::kernels
