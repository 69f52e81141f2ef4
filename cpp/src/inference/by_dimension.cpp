#include "inference/by_dimension.hpp"

#include "estimators/eup/search.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace phtt::core {

InferenceOptions inference_options_of(const Fit& fit) {
  const InferenceSettings& settings = fit.inference_settings;
  return {{},
          fit.error_type,
          settings.kernel_weights,
          settings.small_sample,
          settings.dynamic_lags,
          settings.clusters};
}

ByDimension fits_by_dimension(const Fit& fit, Index d_max,
                              const std::function<Fit(const EupOptions&)>& refit) {
  Mat params = Mat::Constant(d_max + 1, count_of(fit.params), kNaN);
  Mat errors = params;
  ByDimension table;
  table.ssr.assign(d_max + 1, kNaN);
  table.sigma2 = table.ssr;
  table.nobs.resize(d_max + 1);
  EupOptions options = options_of(fit);
  options.start_beta = fit.slopes();
  for (Index d = 0; d <= d_max; ++d) {
    report("dimensions", d, d_max + 1);
    options.factor_dim = d;
    const std::string where = text("with ", d, d == 1 ? " factor, " : " factors, ");
    try {
      const Fit row = d == fit.factor_dim ? fit : refit(options);
      params.row(d) = to_eigen(row.params);
      errors.row(d) = to_eigen(row.std_errors);
      table.ssr[d] = row.ssr;
      table.sigma2[d] = row.sigma2;
      table.nobs[d] = row.nobs;
      for (const Warning& warning : row.warnings) {
        if (warning.kind == Warning::Kind::convergence)
          table.warnings.push_back({warning.kind, where + warning.message});
      }
    } catch (const InvalidInput& error) {
      table.warnings.push_back({Warning::Kind::inference, where + error.what()});
    }
  }
  table.params = to_matrix(params);
  table.std_errors = to_matrix(errors);
  return table;
}

}  // namespace phtt::core
