#include "functions.hpp"

#include <chrono>
#include <system_error>
#include <tuple>
#include <utility>

#include "convert.hpp"
#include "rules.hpp"

namespace phtt::python {
namespace {

/// Now and then, lets Python's signal handlers run, so that Ctrl-C stops a long call, and tells a
/// phtt._progress.Watcher how far the call is. It is made and destroyed with the GIL held.
class Watch {
 public:
  Watch() = default;
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() {
    if (!watcher_) return;
    PyObject* const result = PyObject_CallMethod(watcher_.ptr(), "close", nullptr);
    if (result == nullptr) PyErr_WriteUnraisable(watcher_.ptr());
    Py_XDECREF(result);
  }

  bool operator()(const Progress& progress) {
    if (Clock::now() < next_) return true;
    const WithGil gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!watcher_) watcher_ = py::module_::import("phtt._progress").attr("Watcher")();
    const bool go_on =
        watcher_.attr("update")(progress.stage, progress.done, progress.total).cast<bool>();
    next_ = Clock::now() + kInterval;
    return go_on;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};
  Clock::time_point next_ = Clock::now() + kInterval;
  py::object watcher_;
};

template <class T>
std::decay_t<T> argument(py::handle object, [[maybe_unused]] Watch& watch) {
  std::decay_t<T> value{};
  from_python("argument", object, value);
  if constexpr (std::is_base_of_v<Execution, std::decay_t<T>>) value.progress = std::ref(watch);
  return value;
}

template <class>
using Handle = py::handle;

/// Converts the arguments, calls `function` without the GIL, and converts its result.
template <class Result, class... Arguments>
py::object call(Result (*function)(Arguments...), Handle<Arguments>... objects) {
  [[maybe_unused]] Watch watch;
  const std::tuple arguments{argument<Arguments>(objects, watch)...};
  const auto run = [&] {
    const WithoutGil no_gil;
    return std::apply(function, arguments);
  };
  if constexpr (std::is_void_v<Result>) {
    run();
    return py::none();
  } else {
    Result result = run();
    return to_python(result);
  }
}

template <class Result, class... Arguments>
void define(py::module_& module, const char* name, Result (*function)(Arguments...)) {
  module.def(name, [function](Handle<Arguments>... objects) { return call(function, objects...); });
}

/// The estimators and the criteria have one function for a panel, and one for moments.
template <class Data>
void define_for(py::module_& module, const std::string& suffix) {
  define<Fit, const Data&, const EupOptions&>(module, ("eup" + suffix).c_str(), eup);
  define<Fit, const Data&, const KssOptions&>(module, ("kss" + suffix).c_str(), kss);
  define<ByDimension, const Data&, const Fit&, const ByDimensionOptions&>(
      module, ("by_dimension" + suffix).c_str(), by_dimension);
  define<Index, const Data&, const Fit&, const Execution&>(
      module, ("suggested_dimension" + suffix).c_str(), suggested_dimension);
  define<std::vector<double>, const Data&, const Fit&, double, const Execution&>(
      module, ("params_at" + suffix).c_str(), detail::params_at);
}

Moments add_moments(const Moments& first, const Moments& second) { return first + second; }

Counterfactual effects_of(const Panel& panel, const Matrix& treatment,
                          const CounterfactualOptions& options) {
  return counterfactual(panel, treatment.view(), options);
}

Placebo placebo_of(const Panel& panel, const Matrix& treatment,
                   const CounterfactualOptions& options, Index periods) {
  return placebo_test(panel, treatment.view(), options, periods);
}

AverageEffects group_effects_of(const Counterfactual& result, const Matrix& groups,
                                const Execution& execution) {
  return effects_by_group(result, groups.view(), execution);
}

void translate_errors(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const InvalidInput& invalid) {
    py::set_error(py::module_::import("phtt._errors").attr("InputError"), invalid.what());
  } catch (const std::system_error& failure) {
    // The message holds a path, which need not be UTF-8.
    const auto message =
        py::reinterpret_steal<py::object>(PyUnicode_DecodeFSDefault(failure.what()));
    py::set_error(PyExc_OSError, py::make_tuple(failure.code().value(), message));
  }
}

}  // namespace

void register_functions(py::module_& module) {
  py::register_local_exception_translator(translate_errors);
  define(module, "build_info", build_info);
  module.def("tables", rule_tables);

  define_for<Panel>(module, "");
  define_for<Moments>(module, "_of_moments");
  define<Dimensions, const Panel&, const Fit&, const DimOptions&>(module, "opt_dim_of_fit",
                                                                  opt_dim);
  define<Dimensions, const Moments&, const Fit&, const DimOptions&>(module, "opt_dim_of_moments",
                                                                    opt_dim);
  define<Dimensions, const Panel&, const DimOptions&>(module, "opt_dim", opt_dim);
  define(module, "eup_each", detail::eup_each);
  define(module, "kss_each", detail::kss_each);
  define(module, "cv_score", cv_score);
  define(module, "inference", inference);
  define(module, "wald_test", wald_test);
  define(module, "t_test", t_test);
  define(module, "hausman_test", hausman_test);
  define(module, "factor_test", factor_test);
  define(module, "bootstrap", bootstrap);
  define(module, "jackknife", jackknife);
  define<Matrix, const Jackknife&, double>(module, "jackknife_intervals", confidence_intervals);
  define(module, "debias", debias);
  define<Matrix, const Debiased&, double>(module, "debiased_intervals", confidence_intervals);
  define(module, "serial_correlation", serial_correlation);
  define(module, "counterfactual", effects_of);
  define(module, "average_effect", average_effect);
  define(module, "effects_by_group", group_effects_of);
  define<Matrix, const AverageEffects&, double>(module, "effect_intervals", confidence_intervals);
  define(module, "placebo_test", placebo_of);
  define(module, "percentile_intervals", percentile_intervals);
  define(module, "factor_structure", factor_structure);
  define(module, "predict", predict);
  define(module, "predict_least_squares", predict_least_squares);
  define(module, "residuals", residuals);
  define(module, "check_unchanged", check_unchanged);
  define(module, "varimax", varimax);
  define(module, "efficiency", efficiency);
  define(module, "frontier_of", detail::frontier_of);
  define(module, "efficiency_against", detail::efficiency_against);
  define(module, "predict_cells", detail::predict_cells);
  define(module, "moments_of", Moments::from_panel);
  define(module, "add_moments", add_moments);
  define(module, "apply_fit", apply_fit);
  define(module, "inference_sums", detail::inference_sums);
  define(module, "finish_inference", detail::finish_inference);
  define<void, const Fit&, const std::string&, const Description&>(module, "save_fit", save);
  define<void, const Moments&, const std::string&, const Description&>(module, "save_moments",
                                                                       save);
  define<Stored, const std::string&>(module, "load", load);
  define(module, "align_signs", detail::align_signs);
  define(module, "default_threads", detail::default_threads);
  define(module, "fingerprint", detail::fingerprint);
}

}  // namespace phtt::python
