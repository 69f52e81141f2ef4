/// The loops in which calls spend their time. They alone are compiled for each instruction set.
///
/// They work on raw pointers, allocate nothing and throw nothing. Matrices are stored column after
/// column. Each is explained where it is defined, in the file that is named above its group.
#pragma once

#include <cstddef>
#include <cstdint>

namespace phtt::core::kernels {

using Index = std::ptrdiff_t;

/// A matrix that is read. Entry (i, j) is data[i * down + j * across].
struct Source {
  const double* data;
  Index across;
  Index down = 1;
};

/// A matrix that is written. Entry (i, j) is data[i + j * across].
struct Target {
  double* data;
  Index rows;
  Index cols;
  Index across;
};

/// A matrix of floats, whose columns follow each other. Zeros pad them to `height`, which is a
/// multiple of twice the table's width.
struct Singles {
  float* data;
  Index height;
  Index cols;
};

/// c += scale a b, for an `a` of `depth` columns. With `overwrite`, c starts from zero.
struct Product {
  Target c;
  Source a;
  Source b;
  Index depth;
  double scale;
  bool overwrite;
  Index skipped_rows = 0;  ///< If `a` is a transpose, column j is needed from this row plus j on.
  bool streams = false;    ///< Whether `a` is so large that it will come from memory.
};

/// The totals of a column of values, about some origin.
struct Totals {
  double sum;
  double squares;
  std::uint64_t hash;
};

/// The columns from `first` to before `end`.
struct Run {
  Index first = 0;
  Index end = 0;
};

/// A block of cells, whose columns follow each other in memory.
struct WeightedRows {
  double* values;
  const double* weights;
  Index rows;
  Index cols;
};

/// constant + variables mix - left right'. Each of the `count` variables is a block stacked into a
/// column, and `left` and `right` have `terms` columns.
struct RowOutcome {
  Source variables;
  const double* mix;
  Index count;
  double constant;
  Source left;
  Source right;
  Index terms;
  const double* less;  ///< Null, or one more block to subtract.
};

struct Table {
  const char* instruction_set;
  Index width;  ///< The number of doubles in a vector register.

  // vector_loops.hpp
  double (*dot)(const double* x, const double* y, Index count);
  void (*add_multiple)(double* y, double scale, const double* x, Index count);
  void (*multiply)(double* out, const double* x, const double* y, Index count);
  void (*where_positive)(double* out, const double* tests, const double* values, Index count);

  // product_loops.hpp
  void (*product)(const Product& operands);

  // single_loops.hpp
  void (*narrow)(Source from, const double* by_row, const double* by_column, double weight,
                 Index rows, Singles out);
  void (*single_product)(Singles a, Singles b, Target c);
  void (*single_cross)(Singles a, Singles b, Target c);

  // eigen_loops.hpp
  void (*tridiagonalise)(Target a, Index step, double negligible, double* reflectors, double* work);
  void (*reflect)(Target x, const double* reflectors, Index count, bool transposed);
  void (*locate_values)(const double* diagonal, const double* subdiagonal, Index size, Index first,
                        Index count, double* values);

  // system_loops.hpp
  void (*factor_systems)(Target packed, Index size, double least_pivot, bool common_scale);
  void (*solve_systems)(Source factors, Target right);
  void (*invert_systems)(Source factors, Index size, Target inverses);

  // pass_loops.hpp
  void (*gather)(Source from, Target out);
  Totals (*scan)(const double* values, Index count, double origin, std::uint64_t key,
                 std::uint64_t step, double* centred, double* row_sums, Index ahead);
  void (*centre)(Source from, const double* by_row, const double* by_column, double weight,
                 bool add, Target out);
  void (*flip_signs)(const double* values, Index count, const std::uint64_t* bits, double* out);

  // regression_loops.hpp
  void (*accumulate)(Target columns);
  void (*sum_runs)(const Run* runs, const Index* starts, const double* running, Target sums);
  double (*project_rows)(const RowOutcome& outcome, const WeightedRows& block, Source design,
                         Target sums);
  double (*residualise)(const WeightedRows& block, Source coefficients, Source design, Index count);

  // spline_loops.hpp
  void (*spline_gains)(Source weights, const double* steps, const double* softness, Target gains,
                       double* state);
  void (*spline_innovations)(Source gains, const double* steps, Source values, const double* less,
                             Target out, double* state);
  void (*spline_residuals)(Source gains, const double* steps, Target values, double* state);
  void (*spline_traces)(Source gains, const double* steps, Source noise, Index cols, Target state);
};

/// locate_values takes at most this many eigenvalues at once.
constexpr Index kValuesPerGroup = 5;

/// table.cpp defines one of these each time that it is compiled.
extern const Table baseline;
extern const Table avx2;
extern const Table avx512;

/// The best of those built that this processor can run. The environment may set a limit, with
/// PHTT_BASELINE=1 or PHTT_NO_AVX512=1.
const Table& best_table();

}  // namespace phtt::core::kernels

namespace phtt::core {

/// The kernels of this process. They are chosen at the first call, so results never mix two sets.
inline const kernels::Table& kernel() {
  static const kernels::Table& chosen = kernels::best_table();
  return chosen;
}

}  // namespace phtt::core
