/// Matrices, and the panel that is made of them.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "phtt/runtime.hpp"

namespace phtt {

/// The caller's memory, read in place. Strides count elements and may be zero or negative.
struct MatrixView {
  const double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;
  Index col_stride = 0;

  static MatrixView row_major(const double* data, Index rows, Index cols) {
    return {data, rows, cols, cols, 1};
  }
  static MatrixView column_major(const double* data, Index rows, Index cols) {
    return {data, rows, cols, 1, rows};
  }
  double operator()(Index row, Index col) const {
    return data[row * row_stride + col * col_stride];
  }
  MatrixView transposed() const { return {data, cols, rows, col_stride, row_stride}; }
};

/// A matrix that owns its values, column after column.
struct Matrix {
  Index rows = 0;
  Index cols = 0;
  std::vector<double> values;

  double operator()(Index row, Index col) const { return view()(row, col); }
  MatrixView view() const { return MatrixView::column_major(values.data(), rows, cols); }
};

namespace detail {
struct Spells;
}

/// A term of the model beside the additive effects and the factors. A value may be NaN only where
/// the panel has no cell. Levels are any whole numbers.
struct FurtherEffect {
  enum class Kind {
    known_factors,   ///< T x p values, such as a trend, on which each unit has its own slopes.
    known_loadings,  ///< n x q values, on which each period has its own slopes.
    seasons,         ///< T x 1 levels. Each unit has an effect for each. They should be few.
    groups,          ///< n x 1 levels. Each period has an effect for each.
    category         ///< T x n levels. Each has one effect.
  };
  Kind kind = Kind::category;
  std::string name;  ///< For messages and results.
  MatrixView values;
};

/// T periods (rows) of n units (columns). NaN in any variable marks a missing cell.
struct Panel {
  MatrixView y;
  std::vector<MatrixView> x;
  bool intercept = true;
  /// Precision weights. Leave empty for none. A zero weight is a missing cell.
  MatrixView weights;

  /// The outcome's name, then the regressors', for messages. By default y, x1, x2, ...
  std::vector<std::string> names;
  /// Labels for messages, called on the calling thread. By default the position, from 0.
  std::function<std::string(Index)> period_label;
  std::function<std::string(Index)> unit_label;

  /// Set this if the data is in a memory-mapped file. eup then makes no working copy of a panel
  /// that is much longer on one side, even where a copy would be quicker.
  bool memory_mapped = false;
  /// Optional: whether the outcome, then each regressor, was computed from single precision values.
  /// Variation within their rounding errors then identifies no slope. Values that are themselves
  /// single precision numbers are recognised without this.
  std::vector<bool> single_precision;

  /// For the Python package. Leave it empty.
  std::shared_ptr<const detail::Spells> spells = nullptr;

  /// Only eup and least squares' treatment effects take these. Seasons bring individual effects
  /// with them, and groups bring time effects.
  std::vector<FurtherEffect> further_effects = {};
};

}  // namespace phtt
