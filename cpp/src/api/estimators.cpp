// The estimators, on a panel and on moments.

#include "api/call.hpp"
#include "estimators/estimation.hpp"
#include "estimators/eup/eup_fit.hpp"
#include "estimators/kss/cross_validation.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "panel/balanced/part_products.hpp"
#include "phtt/detail.hpp"

namespace phtt {

using namespace core;

namespace {

/// Gives another fitter's samples the span that they are windows of.
class WindowFitter final : public Fitter {
 public:
  WindowFitter(const Fitter& fitter, std::shared_ptr<Span> span)
      : fitter_(fitter), span_(std::move(span)) {}

  Estimate fit(const SamplePtr& sample, const Request& request) const override {
    return fitter_.fit(within_span(*sample, span_), request);
  }
  bool reads_products(const Sample& sample, const Request& request) const override {
    return !span_ && fitter_.reads_products(sample, request);
  }

 private:
  const Fitter& fitter_;
  std::shared_ptr<Span> span_;
};

Effects effects_for(const Panel& panel, const EupOptions& options) {
  return effects_of(panel, options.additive_effects);
}
Effects effects_for(const Moments& /*moments*/, const EupOptions& options) {
  return effects_of(options.additive_effects);
}

template <class Data>
Fit run_eup(const Data& data, const EupOptions& options, const Fitter& fitter) {
  const Run run(options);
  const Estimate estimate =
      estimate_model(fitter, data, effects_for(data, options),
                     {options.factor_dim, options.start_beta}, options.drop_absorbed);
  refuse_dummies(data, estimate);
  return to_fit(estimate);
}

template <class Call>
std::optional<Fit> unless_invalid(const Call& call) {
  try {
    return call();
  } catch (const InvalidInput&) {
    return std::nullopt;
  }
}

template <class Data>
Fit run_kss(const Data& data, const KssOptions& options) {
  const Run run(options);
  return to_fit(estimate_model(*kss_fitter(options), data, effects_of(options.additive_effects),
                               {options.factor_dim, {}}, options.drop_absorbed));
}

template <class Data>
std::vector<double> run_at_spar(const Data& data, const Fit& fit, double spar,
                                const Execution& execution) {
  const Call call(fit, execution, Estimator::kss, "another spar");
  return to_vector(params_at_spar(estimate_of(data, fit), spar));
}

}  // namespace

Fit eup(const Panel& panel, const EupOptions& options) {
  return run_eup(panel, options, *eup_fitter(options));
}
Fit eup(const Moments& moments, const EupOptions& options) {
  return run_eup(moments, options, *eup_fitter(options));
}
Fit kss(const Panel& panel, const KssOptions& options) {
  refuse_further(panel, "kss");
  return run_kss(panel, options);
}
Fit kss(const Moments& moments, const KssOptions& options) { return run_kss(moments, options); }

std::vector<std::optional<Fit>> detail::eup_each(const std::vector<Panel>& panels,
                                                 const EupOptions& options) {
  std::vector<std::optional<Fit>> fits;
  const std::unique_ptr<Fitter> plain = eup_fitter(options);
  while (fits.size() < panels.size()) {
    const auto [count, periods] = Span::windows_from(panels, count_of(fits));
    const WindowFitter fitter(
        *plain, count < 2 ? nullptr
                          : std::make_shared<Span>(panels[fits.size()], periods,
                                                   effects_of(options.additive_effects)));
    for (Index k = 0; k < count; ++k)
      fits.push_back(unless_invalid([&] { return run_eup(panels[fits.size()], options, fitter); }));
  }
  return fits;
}

std::vector<std::optional<Fit>> detail::kss_each(const std::vector<Panel>& panels,
                                                 const KssOptions& options) {
  std::vector<std::optional<Fit>> fits(panels.size());
  for (std::size_t k = 0; k < fits.size(); ++k)
    fits[k] = unless_invalid([&] { return kss(panels[k], options); });
  return fits;
}

std::vector<double> detail::params_at(const Panel& panel, const Fit& fit, double spar,
                                      const Execution& execution) {
  return run_at_spar(panel, fit, spar, execution);
}
std::vector<double> detail::params_at(const Moments& moments, const Fit& fit, double spar,
                                      const Execution& execution) {
  return run_at_spar(moments, fit, spar, execution);
}

double cv_score(const Panel& panel, const Fit& fit, const Execution& execution) {
  const Call call(fit, execution, Estimator::kss, "cv_score");
  const Estimate estimate = estimate_of(panel, fit);
  require_cross_validation(*estimate.kept, "cv_score");
  const BalancedSource source(*estimate.kept);
  const Spline spline(estimate.knots());
  const Mat spectrum = source.spectrum(spline);
  return CrossValidation(source, spline, spectrum, fit.factor_dim).score(fit.spar.value());
}

}  // namespace phtt
