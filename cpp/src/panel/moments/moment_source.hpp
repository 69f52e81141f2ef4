/// A full panel of which only the moments are known.
#pragma once

#include "panel/source.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

Moments moments_of(const Panel& chunk);

/// Throws unless the periods, the variables and the intercept agree.
void add_moments(Moments& sum, const Moments& other);

/// Throws unless `moments` hold some units, and are as the library made them.
void require_intact(const Moments& moments);

/// Moments hold what the effects on a constant need, and no further known columns.
Model make_model(const Moments& moments, Effects effects = {});

class MomentSource final : public CrossProductSource {
 public:
  explicit MomentSource(const Sample& sample);

  std::optional<Within> data(Side /*columns*/) const override { return std::nullopt; }
  Side side() const override { return Side::periods; }
  CrossProducts cross_products() const override;
  Mat gram_of(const Combination& w) const override;
  Mat variable_gram() const override;
  Mat spectrum(const Spline& spline) const override;
  Mat times_loadings(const Vec& slopes, const Mat& basis) const override;
  Projection project(Side columns, const Combination& w, In basis, In weights) const override;

  bool is_imprecise(const Vec& params, const Mat& unscaled_cov, double ssr) const override;

 private:
  /// Z_a' W for each within variable Z_a, stacked vertically, where W = sum_a weights_a Z_a and
  /// both are centred on their means across units.
  Mat spread_with(const Vec& weights) const { return combine(spread_, model().periods, weights); }
  Vec mean_of(const Combination& w) const { return product(means_, w.weights).array() - w.offset; }

  /// The within variables' means across units (T x variables), and their cross products about them.
  Mat means_;
  Mat spread_;
  Mat within_gram_;
};

}  // namespace phtt::core
