#include "estimators/estimation.hpp"

#include <algorithm>
#include <utility>

#include "estimators/eup/eup_fit.hpp"
#include "estimators/eup/search.hpp"
#include "estimators/kss/kss_fit.hpp"
#include "panel/balanced/one_read.hpp"
#include "panel/identification.hpp"
#include "panel/moments/moment_source.hpp"

namespace phtt::core {
namespace {

SamplePtr sample_for(const Fitter& fitter, const Request& request, Panel panel, Model model) {
  Sample unread(std::move(panel), std::move(model));
  return fitter.reads_products(unread, request)
             ? sample_with_products(std::move(unread.panel), std::move(unread.model))
             : sample_of(std::move(unread.panel), std::move(unread.model));
}

SamplePtr sample_for(const Fitter& /*fitter*/, const Request& /*request*/, Moments moments,
                     Model model) {
  return sample_of(std::move(moments), std::move(model));
}

}  // namespace

std::unique_ptr<Fitter> fitter_of(const Estimate& estimate) {
  switch (estimate.settings.estimator) {
    case Estimator::eup: return eup_fitter(options_of(estimate));
    case Estimator::kss: return kss_fitter(estimate);
  }
  fail_unlisted("estimator", estimate.settings.estimator);
}

template <class Data>
Estimate estimate_model(const Fitter& fitter, const Data& data, const Effects& effects,
                        const Request& request, bool drop_absorbed) {
  Positions dropped;
  Request fewer = request;
  while (true) {
    try {
      Data used = without_regressors(data, dropped);
      Model model = make_model(used, effects);
      Estimate estimate =
          fitter.fit(sample_for(fitter, fewer, std::move(used), std::move(model)), fewer);
      Warnings warnings;
      if (!dropped.empty())
        warn(warnings, Code::dropped_regressors, "dropped ", make_model(data).quoted(dropped),
             ", as absorbed by the effects or factors, or collinear with earlier regressors");
      append(warnings, selection_warnings(estimate));
      append(warnings, estimate.warnings);
      estimate.warnings = std::move(warnings);
      estimate.fingerprint = estimate.whole->summary->fingerprint;
      estimate.dropped_regressors = std::move(dropped);
      return estimate;
    } catch (const Unidentified& error) {
      if (!drop_absorbed) throw;
      const Positions kept = kept_positions(make_model(data).regressors(), dropped);
      for (const Index p : error.regressors()) dropped.push_back(kept[p]);
      std::sort(dropped.begin(), dropped.end());
      if (const auto& start = request.start_slopes) {
        fewer.start_slopes =
            to_vector(rows_at(to_eigen(*start), kept_positions(count_of(*start), dropped)));
      }
    }
  }
}

template <class Data>
void refuse_dummies(const Data& data, const Estimate& estimate) {
  const Model& model = estimate.model;
  const Index d = estimate.dimension();
  if (model.additive() || model.has_further() || !model.intercept || d == 0) return;
  for (const Side side : {Side::periods, Side::units}) {
    const Index size = estimate.parts.interactive(side).rows();  // Moments have no units.
    const Index room = size - d - 1;
    if (size == 0 || model.regressors() <= room) continue;
    Effects own;
    own[side].level = true;
    Positions dummies;
    try {
      dummies =
          estimate_model(*eup_fitter({}), without_regressors(data, estimate.dropped_regressors),
                         own, {0, {}}, true)
              .dropped_regressors;
    } catch (const InvalidInput&) {
      continue;  // The effects leave no degrees of freedom, so these are not their dummies.
    }
    if (count_of(dummies) <= room) continue;
    fail("the ", dummies.size(), " regressors from '", model.names[dummies.front() + 1], "' to '",
         model.names[dummies.back() + 1], "' vary only across ", noun_of(side), "s, so beside ", d,
         " factors their slopes are not identified; remove them, and use additive_effects='",
         side == Side::periods ? "time" : "individual", "'");
  }
}

template Estimate estimate_model(const Fitter&, const Panel&, const Effects&, const Request&, bool);
template Estimate estimate_model(const Fitter&, const Moments&, const Effects&, const Request&,
                                 bool);
template void refuse_dummies(const Panel&, const Estimate&);
template void refuse_dummies(const Moments&, const Estimate&);

}  // namespace phtt::core
