#include "inference/covariance.hpp"
#include "inference/robustness.hpp"
#include "panel/balanced/part_products.hpp"
#include "resampling/refitter.hpp"
#include "resampling/replicates.hpp"

namespace phtt::core {

ByDimension fits_by_dimension(const Fitter& fitter, const Estimate& own, const Mat& cov,
                              const InferenceOptions& options, Index d_max) {
  Mat params = Mat::Constant(d_max + 1, own.params.size(), kNaN);
  Mat errors = params;
  ByDimension table;
  table.ssr.assign(d_max + 1, kNaN);
  table.sigma2 = table.ssr;
  table.nobs.resize(d_max + 1);
  std::vector<Warnings> warnings(d_max + 1);

  const auto set_row = [&](const Estimate& row, const Mat& row_cov) {
    const Index d = row.dimension();
    params.row(d) = row.params;
    errors.row(d) = standard_errors(row_cov);
    table.ssr[d] = row.ssr;
    table.sigma2[d] = row.sigma2();
    table.nobs[d] = row.model.cells;
    for (const Warning& each : row.warnings) {
      if (each.kind == Warning::Kind::convergence) warnings[d].push_back(each);
    }
    return row.converged();
  };
  SamplePtr whole = own.whole;
  if (whole->full_and_kept() && !whole->moments) {  // All fits share its cross products.
    whole = within_span(
        *whole, std::make_shared<Span>(whole->panel, whole->model.periods, whole->model.effects));
  }
  // The fits of a large panel run in turn, so that each has all threads and memory.
  constexpr Index kLargeValues = 2000000;
  const bool large = whole->model.cells * whole->model.variables() > kLargeValues;
  const Replicates rows("dimensions", d_max + 1, large ? 0 : Refitter(fitter, own).work(),
                        [&](Index d) {
                          if (d == own.dimension()) return set_row(own, cov);
                          Estimate row = fitter.fit(whole, {d, to_vector(own.slopes())});
                          if (options.error_type == ErrorType::iid && options.dynamic_lags == 0)
                            return set_row(row, row.iid_cov());
                          Inference found = infer(row, options);
                          if (found.moved) row = *std::move(found.moved);
                          append(row.warnings, found.warnings);
                          return set_row(row, found.cov);
                        });
  for (const Index d : rows.with(Replicates::Outcome::failed))
    warn(warnings[d], Code::failed_refits, rows.why_failed(d));

  for (Index d = 0; d <= d_max; ++d) {
    for (Warning& each : warnings[d])
      each.message = text("with ", d, d == 1 ? " factor, " : " factors, ", each.message);
    append(table.warnings, warnings[d]);
  }
  table.params = to_matrix(params);
  table.std_errors = to_matrix(errors);
  return table;
}

}  // namespace phtt::core
