#include "imputation/imputation.hpp"

#include <algorithm>
#include <utility>

#include "estimate/estimate.hpp"
#include "estimate/warnings.hpp"
#include "imputation/leverage.hpp"
#include "linalg/products.hpp"
#include "panel/gapped/principal_axes.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

using Heterogeneity = Fit::Internal::Heterogeneity;

/// Without noise, least squares predicts exactly at any finite leverage. Above this it is infinite.
constexpr double kSingularLeverage = 1e6;

/// A shrunk fit whose error variance is this many times least squares' has missed a strong factor.
constexpr double kPoorVarianceRatio = 4;

constexpr const char* kUnpinnedOpening = "least squares does not pin down ";

Heterogeneity heterogeneity_of(const Fit& fit) {
  return {fit.factors, fit.loadings, fit.individual_effects, fit.time_effects};
}

void show(Fit& fit, Heterogeneity parts) {
  fit.factors = std::move(parts.factors);
  fit.loadings = std::move(parts.loadings);
  fit.individual_effects = std::move(parts.individual_effects);
  fit.time_effects = std::move(parts.time_effects);
}

Warning unpinned_warning(const Panel& panel, const Leverage& leverage) {
  std::string culprits;
  for (const Side side : {Side::units, Side::periods}) {
    const auto& positions =
        side == Side::units ? leverage.units_at_fault : leverage.periods_at_fault;
    if (positions.empty()) continue;
    culprits += text(culprits.empty() ? "" : ", and about ",
                     side == Side::units ? "the loadings of unit" : "the factors of period",
                     positions.size() > 1 ? "s " : " ", labels(panel, side, positions));
  }
  return {Warning::Kind::data,
          text(kUnpinnedOpening, leverage.unpinned,
               " of the missing cells, as the data say too "
               "little about ",
               culprits,
               ". The slopes are least squares', but the factors, "
               "loadings and effects come from the shrunk fit; fewer factors may avoid this")};
}

}  // namespace

void set_decomposition(Fit& fit, Decomposition parts, const Vec& period_shares) {
  auto& [factors, loadings, individual, time] = parts;
  // The additive effects take the means of the factors and of the loadings.
  if (individual.size() > 0) {
    const Vec means = factors.colwise().mean();
    individual += product(loadings, means);
    factors.rowwise() -= means.transpose();
  }
  if (time.size() > 0) {
    const Vec means = loadings.colwise().mean();
    time += product(factors, means);
    loadings.rowwise() -= means.transpose();
  }
  if (individual.size() > 0 && time.size() > 0) {
    const double mean = time.dot(period_shares);
    time.array() -= mean;
    individual.array() += mean;
  }
  fit.time_effects = to_vector(time);
  fit.individual_effects = to_vector(individual);
  to_principal_axes(factors, loadings);
  set_factors(fit, factors, {loadings, {}, 0}, Mat(0, factors.cols()));
}

void add_shrunk_fit(Fit& fit, const Panel& panel, const GappedSource& source) {
  const Model& model = source.model();
  if (model.cells == model.periods * model.units) return;
  const Coordinates& coordinates = source.coordinates();
  std::optional<GappedSource> turned;  // The units are the random side, so they must be the rows.
  if (source.side() != Side::periods)
    turned.emplace(panel, model, Side::periods, fit.joint_intercept);
  const ShrunkFit shrunk(turned ? *turned : source,
                         coordinates.working_of(fit.params, fit.joint_intercept));
  const Decomposition least_squares{to_eigen(fit.factors), to_eigen(fit.loadings),
                                    to_eigen(fit.individual_effects), to_eigen(fit.time_effects)};
  Leverage leverage = leverage_of(shrunk.source(), least_squares.factors,
                                  shrunk.source().cells().to_stored_order(least_squares.loadings));
  const bool exact = is_exact(fit.ssr, source.summary(), coordinates);
  if (exact && leverage.highest < kSingularLeverage) {
    leverage.unpinned = 0;
    std::replace(leverage.cell_states.begin(), leverage.cell_states.end(), kUnpinnedCell,
                 kMissingCell);
  }

  // Least squares is the better start, unless its loadings may have run away.
  ShrunkModel warm = shrunk.start(least_squares, fit.sigma2);
  ShrunkModel best = leverage.unpinned > 0 ? shrunk.start(fit.factor_dim) : warm;
  bool converged = shrunk.converge(best);
  if (leverage.unpinned > 0 && best.variance > kPoorVarianceRatio * warm.variance) {
    const bool warm_converged = shrunk.converge(warm);
    if (best.variance > kPoorVarianceRatio * warm.variance) {
      best = std::move(warm);
      converged = warm_converged;
    }
  }
  if (!converged) {
    fit.warnings.push_back({Warning::Kind::convergence,
                            "the shrunk fit did not settle, so predictions for missing cells may "
                            "be inaccurate; use fewer factors"});
  }

  Fit shown = fit;
  set_decomposition(shown, shrunk.posterior(best), source.period_shares());
  Fit::Internal::Gaps gaps{heterogeneity_of(fit), heterogeneity_of(shown), shrunk.prior(best),
                           std::move(leverage.cell_states)};
  if (leverage.unpinned > 0) {
    fit = std::move(shown);
    fit.shrunk = true;
    fit.warnings.push_back(unpinned_warning(panel, leverage));
  }
  fit.internal.gaps = std::move(gaps);
}

Fit without_shrunk_fit(Fit fit) {
  if (fit.shrunk && fit.internal.gaps) show(fit, std::move(fit.internal.gaps->least_squares));
  fit.shrunk = false;
  fit.internal.gaps.reset();
  drop_warnings(fit, kUnpinnedOpening);
  return fit;
}

void restore_shrunk_fit(Fit& fit, const Fit& original) {
  show(fit, heterogeneity_of(original));
  fit.shrunk = original.shrunk;
  fit.internal.gaps = original.internal.gaps;
  fit.warnings = original.warnings;
}

}  // namespace phtt::core
