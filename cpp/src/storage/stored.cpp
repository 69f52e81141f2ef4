#include "storage/stored.hpp"

#include "panel/moments/moment_source.hpp"
#include "storage/archive.hpp"
#include "storage/valid_fit.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

// The names in this file are the format. Every later release must read them, so none may change,
// and a new field must be optional or come with a new format version.

void visit_choices(Archive& field, Fit& fit) {
  field("estimator", fit.estimator, {{Estimator::eup, "eup"}, {Estimator::kss, "kss"}});
  field("additive_effects", fit.additive_effects,
        {{AdditiveEffects::none, "none"},
         {AdditiveEffects::individual, "individual"},
         {AdditiveEffects::time, "time"},
         {AdditiveEffects::twoways, "twoways"}});
  field("restrict_mode", fit.restrict_mode,
        {{RestrictMode::factors, "factors"}, {RestrictMode::loadings, "loadings"}});
  field("status", fit.status,
        {{Status::converged, "converged"},
         {Status::iteration_limit, "iteration_limit"},
         {Status::stalled, "stalled"},
         {Status::diverged, "diverged"}});
  field("error_type", fit.error_type,
        {{ErrorType::iid, "1"},
         {ErrorType::unit_heteroskedastic, "2"},
         {ErrorType::unit_correlated, "3"},
         {ErrorType::time_heteroskedastic, "4"},
         {ErrorType::hac, "5"},
         {ErrorType::robust, "6"},
         {ErrorType::robust_corrected, "7"},
         {ErrorType::hac_corrected, "8"},
         {ErrorType::cluster, "cluster"},
         {ErrorType::driscoll_kraay, "driscoll-kraay"}});
  field("dim_criterion", fit.dim_criterion,
        {{Criterion::pc1, "PC1"},
         {Criterion::pc2, "PC2"},
         {Criterion::pc3, "PC3"},
         {Criterion::bic3, "BIC3"},
         {Criterion::ic1, "IC1"},
         {Criterion::ic2, "IC2"},
         {Criterion::ic3, "IC3"},
         {Criterion::ipc1, "IPC1"},
         {Criterion::ipc2, "IPC2"},
         {Criterion::ipc3, "IPC3"},
         {Criterion::abc_ic1, "ABC.IC1"},
         {Criterion::abc_ic2, "ABC.IC2"},
         {Criterion::kss_c, "KSS.C"},
         {Criterion::ed, "ED"},
         {Criterion::er, "ER"},
         {Criterion::gr, "GR"},
         {Criterion::kss_exact, "KSS.exact"}});
}

/// `parts` is a Fit or a Heterogeneity.
template <class Parts>
void visit_heterogeneity(Archive& field, const std::string& prefix, Parts& parts) {
  field(prefix + "factors", parts.factors);
  field(prefix + "loadings", parts.loadings);
  field(prefix + "individual_effects", parts.individual_effects);
  field(prefix + "time_effects", parts.time_effects);
}

void visit_warnings(Archive& field, std::vector<Warning>& warnings) {
  std::vector<Index> kinds;
  std::vector<std::string> messages;
  for (const Warning& warning : warnings) {
    kinds.push_back(static_cast<Index>(warning.kind));
    messages.push_back(warning.message);
  }
  field("warnings.kinds", kinds);
  field("warnings.messages", messages);
  warnings.clear();
  if (kinds.size() != messages.size()) fail_damaged("its warnings are incomplete");
  for (std::size_t k = 0; k < kinds.size(); ++k) {
    require_between("a warning's kind", kinds[k], 0, static_cast<Index>(Warning::Kind::inference));
    warnings.push_back({static_cast<Warning::Kind>(kinds[k]), messages[k]});
  }
}

void visit_internal(Archive& field, Fit::Internal& internal) {
  field("settings.sig2_hat", internal.settings.sig2_hat);
  field("settings.level", internal.settings.level);
  field("settings.convergence", internal.settings.convergence);
  field("settings.max_iteration", internal.settings.max_iteration);
  field("uncorrected.params", internal.uncorrected.params);
  field("uncorrected.sigma2", internal.uncorrected.sigma2);
  field("uncorrected.unscaled_cov", internal.uncorrected.unscaled_cov);
  field("mean_weight", internal.mean_weight);
  field("fingerprint", internal.fingerprint);
  field("loading_weights", internal.loading_weights);
  field("gapped", internal.gapped);
  field("dropped_for", internal.dropped_for);
  if (!field.has("gaps.cell_states", internal.gaps.has_value())) return;
  Fit::Internal::Gaps& gaps = internal.gaps ? *internal.gaps : internal.gaps.emplace();
  visit_heterogeneity(field, "gaps.least_squares.", gaps.least_squares);
  visit_heterogeneity(field, "gaps.shrunk.", gaps.shrunk);
  field("gaps.prior.mean", gaps.prior.mean);
  field("gaps.prior.root", gaps.prior.root);
  field("gaps.prior.variance", gaps.prior.variance);
  field("gaps.cell_states", gaps.cell_states);
}

void visit_fit(Archive& field, Fit& fit) {
  visit_choices(field, fit);
  visit_heterogeneity(field, "", fit);
  visit_warnings(field, fit.warnings);
  visit_internal(field, fit.internal);
  field("intercept", fit.intercept);
  field("joint_intercept", fit.joint_intercept);
  field("params", fit.params);
  field("std_errors", fit.std_errors);
  field("cov", fit.cov);
  field("factor_dim", fit.factor_dim);
  field("factor_dim_estimated", fit.factor_dim_estimated);
  field("d_max", fit.d_max);
  field("variance_shares", fit.variance_shares);
  field("dropped_periods", fit.dropped_periods);
  field("dropped_units", fit.dropped_units);
  field("dropped_regressors", fit.dropped_regressors);
  field("ssr", fit.ssr);
  field("sigma2", fit.sigma2);
  field("rsquared", fit.rsquared);
  field("df_resid", fit.df_resid);
  field("nobs", fit.nobs);
  field("spar", fit.spar);
  field("iterations", fit.iterations);
  field("minima", fit.minima);
  field("bias_corrected", fit.bias_corrected);
  field("rotated", fit.rotated);
  field("shrunk", fit.shrunk);
  field("inference.kernel_weights", fit.inference_settings.kernel_weights);
  field("inference.small_sample", fit.inference_settings.small_sample);
  field("inference.dynamic_lags", fit.inference_settings.dynamic_lags);
  field("inference.clusters", fit.inference_settings.clusters);
}

void visit_moments(Archive& field, Moments::Internal& moments) {
  field("periods", moments.periods);
  field("units", moments.units);
  field("intercept", moments.intercept);
  field("variables", moments.names);
  field("fingerprint", moments.fingerprint);
  field("mean", moments.mean);
  field("products", moments.products);
}

void visit_description(Archive& field, Description& description) {
  field("names", description.names);
  field("period_labels", description.period_labels);
  field("unit_labels", description.unit_labels);
  std::vector<std::string> keys;
  std::vector<std::string> notes;
  for (const auto& [key, note] : description.notes) {
    keys.push_back(key);
    notes.push_back(note);
  }
  field("notes.keys", keys);
  field("notes.values", notes);
  if (keys.size() != notes.size()) fail_damaged("its notes are incomplete");
  for (std::size_t k = 0; k < keys.size(); ++k) description.notes[keys[k]] = notes[k];
}

void visit_stored(Archive& field, Stored& stored) {
  enum class Kind { fit, moments };
  Kind kind = stored.fit ? Kind::fit : Kind::moments;
  field("kind", kind, {{Kind::fit, "fit"}, {Kind::moments, "moments"}});
  if (kind == Kind::fit) {
    visit_fit(field, stored.fit ? *stored.fit : stored.fit.emplace());
  } else {
    visit_moments(field, (stored.moments ? *stored.moments : stored.moments.emplace()).internal);
  }
  visit_description(field, stored.description);
}

/// A fit to moments has no row for each unit, so its unit labels are not counted.
void require_described(const Description& description, Index variables, Index periods,
                       Index units) {
  const auto require_count = [](const char* what, const std::vector<std::string>& given,
                                Index count) {
    if (given.empty() || count == 0 || count_of(given) == count) return;
    fail("the description has ", given.size(), " ", what, ", but there are ", count);
  };
  require_count("names of variables", description.names, variables);
  require_count("labels of periods", description.period_labels, periods);
  require_count("labels of units", description.unit_labels, units);
}

void require_consistent(const Stored& stored) {
  if (const auto& fit = stored.fit) {
    require_valid(*fit);
    require_described(stored.description,
                      1 + count_of(fit->slopes()) + count_of(fit->dropped_regressors),
                      fit->factors.rows, fit->loadings.rows);
    return;
  }
  const Moments& moments = stored.moments.value();
  constexpr Index kLongestSide =
      1'000'000'000'000;  // Keeps products of the sizes from overflowing.
  if (moments.periods() < 1 || moments.periods() > count_of(moments.internal.mean) ||
      moments.units() > kLongestSide) {
    fail("the moments are empty, or not as from_panel made them");
  }
  require_intact(moments);
  if (!to_eigen(moments.internal.mean).allFinite() ||
      !to_eigen(moments.internal.products).allFinite()) {
    fail("the moments are not finite");
  }
  require_described(stored.description, count_of(moments.internal.names), moments.periods(),
                    moments.units());
}

}  // namespace

Container to_container(Stored stored) {
  require_consistent(stored);
  Container container;
  Archive archive(container, Archive::Direction::save);
  visit_stored(archive, stored);
  return container;
}

Stored from_container(Container container) {
  Stored stored;
  Archive archive(container, Archive::Direction::load);
  visit_stored(archive, stored);
  require_consistent(stored);
  return stored;
}

}  // namespace phtt::core
