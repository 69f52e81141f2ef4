/// The weighted sum of squares, with each row's loadings and effect at their best (variable
/// projection). What is left are the slopes, and each column's factors and effect.
#pragma once

#include "data/gapped_source.hpp"

namespace phtt::core {

struct GappedPoint {
  Vec slopes;   ///< Working ones.
  Mat columns;  ///< The factors, then the columns' effects times sqrt(rows) if there are any.
};

/// An approximate inverse of the Gauss-Newton matrix. It is exact on a full panel.
class Preconditioner {
 public:
  Preconditioner() = default;
  Preconditioner(const Mat& slope_products, const Mat& coupling, Mat packed, Index width);

  /// Vectors hold the free slopes, then the columns.
  Vec operator()(const Vec& gradient) const;
  /// Roughly <Z_p, Z_q>.
  const Mat& information() const { return information_; }

 private:
  Index width_ = 0;
  SmallSystems columns_;
  Mat response_;  ///< How the columns follow each slope.
  Mat information_;
  Mat inverse_information_;
};

struct Evaluation {
  double ssr = 0;
  Vec gradient;  ///< Half the slope of SSR, downhill: in the free slopes, then the columns.
  Mat rows;      ///< The loadings, then the rows' effects times sqrt(cols) if there are any.
};

class GappedObjective {
 public:
  GappedObjective(const GappedSource& source, bool free_slopes)
      : source_(source), free_slopes_(free_slopes) {}

  const GappedSource& source() const { return source_; }
  Index dimension(const GappedPoint& point) const {
    return point.columns.cols() - (source_.col_effects() ? 1 : 0);
  }

  /// One pass. If `preconditioner` is given it is set, at about twice the cost.
  Evaluation evaluate(const GappedPoint& point, Preconditioner* preconditioner = nullptr) const;

  /// What each row is regressed on, and a block of what is regressed.
  RowDesign design(const GappedPoint& point) const;
  void load_residual(const GappedPoint& point, Block block, Mat& values) const;

  GappedPoint moved(GappedPoint point, const Vec& step) const;

  /// Orthonormal `factors`, less their mean if the rows have effects, and no column effects.
  GappedPoint point_at(Vec slopes, Mat factors) const;

  /// The same fit with orthonormal factors and orthogonal loadings.
  GappedPoint principal(const GappedPoint& point, const Mat& rows) const;

 private:
  const GappedSource& source_;
  bool free_slopes_;
};

/// Turns `left` orthonormal and `right` orthogonal, strongest first, and keeps left right'.
void to_principal_axes(Mat& left, Mat& right);

}  // namespace phtt::core
