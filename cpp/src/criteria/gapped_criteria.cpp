#include "criteria/gapped_criteria.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "criteria/chooser.hpp"
#include "criteria/scree.hpp"

namespace phtt::core {
namespace {

/// Every fit is first run until its variance changes by less than this share in a step.
constexpr double kRoughChange = 3e-3;
/// No fit is run beyond this. A factor of pure noise lowers V(k) by a thousand times as much.
constexpr double kFinestChange = 1e-5;
/// The whole scree is wanted at once, so its fits stop sooner, at a hundredth of that fall.
constexpr double kScreeChange = 1e-4;
/// EM converges linearly, and what remains is taken to be at most this many of its last steps.
constexpr double kRemainingSteps = 20;
/// A variance that is still moving after this many steps moves too slowly to matter.
constexpr Index kMostVarianceSteps = 1000;
/// ED needs this many eigenvalues beyond d_max, and the other criteria fewer.
constexpr Index kExtraEigenvalues = 5;

}  // namespace

ShrunkVariances::ShrunkVariances(const ShrunkFit& fit, Index most) : fit_(fit), fits_(most + 1) {
  fits_[most].model = fit.start(most);
  begin(most);
}

void ShrunkVariances::begin(Index k) {
  while (advance(fits_[k], kRoughChange)) {
  }
  for (Index j = k - 1; j >= 0 && fits_[j].steps == 0; --j)
    fits_[j].model = fit_.reduced(fits_[j + 1].model);
}

bool ShrunkVariances::advance(Progress& progress, double tolerance) const {
  if (progress.change <= tolerance || progress.steps >= kMostVarianceSteps) return false;
  ++progress.steps;
  const double change = fit_.step(progress.model, false);
  progress.change = std::max(change, std::exchange(progress.last_change, change));
  return true;
}

void ShrunkVariances::restart(Index most) {
  fits_.resize(most + 1);
  for (Progress& progress : fits_) progress = {std::move(progress.model)};
  begin(most);
}

void ShrunkVariances::refine(double tolerance) {
  for (Index k = count_of(fits_) - 1; k >= 0; --k) {
    if (fits_[k].steps == 0) begin(k);
    while (advance(fits_[k], tolerance)) {
    }
  }
}

Vec ShrunkVariances::values() const {
  const Model& model = fit_.source().model();
  const Coordinates& coordinates = fit_.source().coordinates();
  const double columns = real(fit_.source().cells().cols());
  const double rows = real(fit_.source().cells().rows());
  const double row_effects = real(fit_.source().row_basis().cols());
  const double column_effects = real(fit_.source().col_basis().cols());
  const auto& levels = fit_.source().cells().levels;
  const double spent_on_levels = levels ? real((levels->weights().array() > 0).count()) : 0;
  // A variance this small against that without factors is an exact fit, up to EM's accuracy.
  constexpr double kExactShare = 1e-10;
  Vec rest(count_of(fits_));
  for (Index k = 0; k < rest.size(); ++k) {
    // A column's coefficients use up more of its observed cells than they would of a full column.
    // At least one degree of freedom is counted, where a sparse panel would leave none.
    const double used = real(k) + column_effects;
    const double full_share = std::max(1.0, rows - used) / rows;
    const double seen = real(model.cells) / columns;
    const double seen_share = std::max(1.0, seen - used - spent_on_levels / columns) / seen;
    rest[k] = fits_[k].model.variance * (columns - row_effects - real(k)) / columns * full_share /
              seen_share;
  }
  rest *= std::pow(coordinates.scale(), 2);
  return rest.cwiseMax(
      std::max(kExactShare * rest[0], coordinates.rounding_ss() / real(model.cells)));
}

Index ShrunkVariances::choose(const std::function<Index(const Vec&)>& rule) {
  while (true) {
    const Vec rest = values();
    const Index choice = rule(rest);
    bool advanced = false;
    // A fit that has not been run can at best match the next larger one that has.
    double least = 0;
    for (Index k = rest.size() - 1; k >= 0; --k) {
      const auto changes_choice = [&](double value) {
        Vec other = rest;
        other[k] = value;
        return rule(other) != choice;
      };
      if (fits_[k].steps == 0) {
        if (k != choice && !changes_choice(least)) continue;
        begin(k);
        advanced = true;
        break;
      }
      const double margin = std::exp(kRemainingSteps * std::min(fits_[k].change, 1.0));
      least = rest[k];
      if (changes_choice(rest[k] / margin) || changes_choice(rest[k] * margin))
        advanced |= advance(fits_[k], kFinestChange);
    }
    if (!advanced) return choice;
  }
}

Dimensions gapped_criteria(const GappedSource& source, const Vec& slopes,
                           const DimOptions& options) {
  const Model& model = source.model();
  const Index d_max = criteria_d_max(model, options);
  const Index count = std::min(d_max + kExtraEigenvalues, model.rank());
  const ShrunkFit fit(source, slopes);
  ShrunkVariances variances(fit, std::min(count, model.rank() - 1));
  variances.refine(kScreeChange);
  const Vec found = variances.values();
  Vec rest = Vec::Zero(count + 1);  // As many factors as the rank leave nothing.
  rest.head(found.size()) = found;
  Vec falls = (rest.head(count) - rest.tail(count)).cwiseMax(0);
  std::sort(falls.data(), falls.data() + count, std::greater<>());
  const double grid = real(model.free_size(Side::periods) * model.free_size(Side::units));
  const Scree scree(model.free_size(Side::periods), model.free_size(Side::units), grid * falls,
                    grid * (falls.sum() + rest[count]), source.coordinates().rounding_ss());
  const ScreeRules rules{scree, rest, d_max, model.rank(), options.sig2_hat, observed_share(model)};
  return {each_choice(options, rules), to_vector(falls), d_max};
}

}  // namespace phtt::core
