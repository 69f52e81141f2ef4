/// What the estimators need of a full panel. All of it is a sum over units.
#pragma once

#include "data/within.hpp"

namespace phtt::core {

class Spline;

/// The working variables' cross products on one side of the panel, which has m elements.
struct CrossProducts {
  Mat stacked;  ///< Block (a, b), of m x m, is Z_a' Z_b.
  Mat sums;     ///< Column a is Z_a' 1.
};

/// Each row of W regressed on a basis.
struct Projection {
  Mat loadings;   ///< One row for each row of W; none if the source holds no data.
  Mat moments;  ///< Only then: the loadings' means in row 0, and their variances in row 1.
  double ssr = 0;
};

class CrossProductSource {
 public:
  CrossProductSource(const CrossProductSource&) = delete;
  CrossProductSource& operator=(const CrossProductSource&) = delete;
  CrossProductSource(CrossProductSource&&) = delete;
  CrossProductSource& operator=(CrossProductSource&&) = delete;
  virtual ~CrossProductSource() = default;

  const Model& model() const { return model_; }
  const PanelSummary& summary() const { return summary_; }
  const Coordinates& coordinates() const { return coordinates_; }

  /// The data with `columns` across, if the source has more than moments.
  virtual std::optional<Within> data(Side columns) const = 0;
  /// The side that the next three functions work on.
  virtual Side side() const = 0;
  /// Whether a working copy of the data is to be avoided.
  virtual bool memory_mapped() const { return false; }

  virtual CrossProducts cross_products() const = 0;
  /// W' W.
  virtual Mat gram_of(const Combination& w) const = 0;
  /// The inner products of the working variables.
  virtual Mat variable_gram() const = 0;

  /// Row j, seen as a square matrix, holds the inner products of the working variables'
  /// coefficients on the spline's basis vector j.
  virtual Mat spectrum(const Spline& spline) const = 0;

  /// Z_a' W basis for each working variable, side by side, with the periods across. W is that of
  /// the working `slopes`; if they hold one for the constant, it is a variable too.
  virtual Mat times_loadings(const Vec& slopes, const Mat& basis) const = 0;

  /// The loadings W weights, and the sum of squares of W - loadings basis', with `columns` across.
  virtual Projection project(Side columns, const Combination& w, In basis, In weights) const = 0;

 protected:
  CrossProductSource(Model model, PanelSummary summary) : model_(std::move(model)), summary_(std::move(summary)) {}
  void set_coordinates(const Mat& within_gram) {
    coordinates_ = Coordinates(model_, summary_, within_gram);
  }

 private:
  Model model_;
  PanelSummary summary_;
  Coordinates coordinates_;
};

/// Entry (a, b) is the trace of block (a, b).
inline Mat gram_of_blocks(const Mat& stacked, Index variables) {
  const Index size = stacked.rows() / variables;
  Mat variable_gram(variables, variables);
  for (Index b = 0; b < variables; ++b) {
    for (Index a = 0; a < variables; ++a) {
      variable_gram(a, b) = stacked.block(a * size, b * size, size, size).trace();
    }
  }
  return variable_gram;
}

}  // namespace phtt::core
