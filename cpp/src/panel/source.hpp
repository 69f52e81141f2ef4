/// The interface through which the estimators read a full panel. Every quantity is a sum over
/// units, so it can come from the data or from their moments. Z_a is working variable a, and W is a
/// Combination (see coordinates.hpp).
#pragma once

#include <memory>

#include "panel/balanced/within.hpp"
#include "panel/sample.hpp"

namespace phtt::core {

class Spline;

/// The working variables' cross products on one side of the panel, which has m elements.
struct CrossProducts {
  Mat stacked;  ///< Block (a, b), of m x m, is Z_a' Z_b.
  Mat sums;     ///< Column a is Z_a' 1.
};

/// Each row of W regressed on a basis.
struct Projection {
  Mat loadings;  ///< One row for each row of W; none if the source holds no data.
  Mat moments;   ///< If there is no data: the loadings' means (row 0) and variances (row 1).
  double ssr = 0;
};

class CrossProductSource {
 public:
  CrossProductSource(const CrossProductSource&) = delete;
  CrossProductSource& operator=(const CrossProductSource&) = delete;
  virtual ~CrossProductSource() = default;

  const Sample& sample() const { return sample_; }
  const Model& model() const { return sample_.model; }
  const PanelSummary& summary() const { return *summary_; }
  const Coordinates& coordinates() const { return coordinates_; }

  /// The data with the side `columns` as columns, or nothing if the source holds only moments.
  virtual std::optional<Within> data(Side columns) const = 0;
  /// The side that forms the columns in cross_products, gram_of and variable_gram.
  virtual Side side() const = 0;

  virtual CrossProducts cross_products() const = 0;
  /// W' W.
  virtual Mat gram_of(const Combination& w) const = 0;
  /// The inner products of the working variables.
  virtual Mat variable_gram() const = 0;

  /// Row j, seen as a square matrix, holds the inner products of the working variables'
  /// coefficients on the spline's basis vector j.
  virtual Mat spectrum(const Spline& spline) const = 0;

  /// Z_a' W B for each working variable, side by side, where B is `basis` and the columns of Z_a
  /// and W are periods. W is the residual at the working `slopes`. If they include a coefficient
  /// for the constant, the constant counts as a variable too.
  virtual Mat times_loadings(const Vec& slopes, const Mat& basis) const = 0;

  /// Returns the loadings L = W * weights and the sum of squares of W - L * basis', where the
  /// columns of W are the side `columns`.
  virtual Projection project(Side columns, const Combination& w, In basis, In weights) const = 0;

  /// Whether rounding errors in the cross products may reach an estimate's leading digits.
  virtual bool is_imprecise(const Vec& /*params*/, const Mat& /*unscaled_cov*/,
                            double /*ssr*/) const {
    return false;
  }

 protected:
  explicit CrossProductSource(const Sample& sample)
      : sample_(sample), summary_(sample.summary.get()) {}
  void set_coordinates(const Mat& within_gram) {
    coordinates_ = Coordinates(model(), summary(), within_gram);
  }

  const Sample& sample_;
  const PanelSummary* summary_;

 private:
  Coordinates coordinates_;
};

/// The source of a full sample, which must outlive it.
std::unique_ptr<CrossProductSource> source_of(const Sample& sample);

/// The variables' inner products: entry (a, b) is the trace of the block Z_a' Z_b of `stacked`.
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
