/// A full panel in memory, as a source of cross products.
#pragma once

#include "panel/balanced/projection.hpp"
#include "panel/source.hpp"

namespace phtt::core {

/// Reads the caller's data in place on every pass, and keeps a copy only for further effects.
class BalancedSource final : public CrossProductSource {
 public:
  /// `sample` must be full, and outlive this.
  explicit BalancedSource(const Sample& sample);

  std::optional<Within> data(Side columns) const override { return within(columns); }
  Side side() const override { return model().short_side(); }

  CrossProducts cross_products() const override;
  Mat gram_of(const Combination& w) const override;
  Mat variable_gram() const override { return within(side()).variable_gram(&coordinates()); }
  Mat spectrum(const Spline& spline) const override;
  Mat times_loadings(const Vec& slopes, const Mat& basis) const override;
  Projection project(Side columns, const Combination& w, In basis, In weights) const override;

  Within within(Side columns) const {
    return projected_ ? projected_->within(columns)
                      : Within(sample_.panel, model(), summary(), columns);
  }

 private:
  std::unique_ptr<ProjectedPanel> projected_;
};

}  // namespace phtt::core
