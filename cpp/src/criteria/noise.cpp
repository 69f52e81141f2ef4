#include <algorithm>
#include <cmath>

#include "criteria/chooser.hpp"
#include "criteria/scree.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// V(0), ..., V(most) of pure noise with variance 1, in a `longer` x `shorter` matrix. Its
/// eigenvalues follow the law of Marchenko and Pastur: with c = shorter / longer, they are
/// 1 + c + 2 sqrt(c) cos(a), where a has the density (2 / pi) sin(a)^2 / eigenvalue.
Vec variances_of_noise(double shorter, double longer, Index most) {
  constexpr int kAngles = 200;  // Enough to place the eigenvalues within a percent.
  const double c = shorter / longer;
  Vec rest = Vec::Ones(most + 1);
  double above = 0;  // How many eigenvalues lie above the current one.
  Index k = 1;
  for (int step = 0; step < kAngles && k <= most; ++step) {
    const double cosine = std::cos((step + 0.5) * kPi / kAngles);
    const double value = 1 + c + 2 * std::sqrt(c) * cosine;
    above += shorter * 2 * (1 - cosine * cosine) / value / kAngles;
    for (; k <= most && above >= real(k) - 0.5; ++k) rest[k] = rest[k - 1] - value / shorter;
  }
  return rest.head(k).cwiseMax(kEpsilon);
}

}  // namespace

void warn_of_factors_in_noise(Estimate& estimate, const Model& model) {
  const Settings& settings = estimate.settings;
  if (!settings.chooses_dimension || estimate.dimension() == 0 || settings.sig2_hat) return;
  const double share = real(model.cells) / real(model.periods * model.units);
  const Index periods = model.free_size(Side::periods);
  const Index units = model.free_size(Side::units);
  const double shorter = real(model.rank());
  const double longer = std::max(shorter, share * real(std::max(periods, units)));
  const Vec rest = variances_of_noise(shorter, longer, settings.d_max);
  const Index found = search_dimension(rest.size() - 1, [&](Index d) -> DimensionRound {
    return {d, lowest(penalised_curve(settings.criterion, periods, units, rest.head(d + 1),
                                      std::nullopt, share))};
  });
  if (found == 0) return;
  warn(estimate.warnings, Code::factors_in_noise, rule_of(settings.criterion).name, " would find ",
       found, found > 1 ? " factors" : " factor", " even in pure noise of ", model.periods,
       " periods x ", model.units, " units, so its choice of ", estimate.dimension(),
       " says little; compare the criteria of opt_dim, and see by_dimension() for whether the "
       "slopes depend on it");
}

}  // namespace phtt::core
