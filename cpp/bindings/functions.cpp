#include "functions.hpp"

#include <chrono>
#include <tuple>
#include <utility>

#include "convert.hpp"

namespace phtt::python {
namespace {

/// Lets Python's signal handlers run now and then, so that Ctrl-C stops a long call.
class SignalCheck {
 public:
  bool operator()(const Progress& /*progress*/) {
    if (Clock::now() < next_) return true;
    const WithGil gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    // Only the main thread gets signals. A worker of fit_many learns here that it should stop.
    const py::module_ errors = py::module_::import("phtt._errors");
    if (errors.attr("abandoned").contains(errors.attr("batch").attr("get")())) return false;
    next_ = Clock::now() + kInterval;
    return true;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};
  Clock::time_point next_ = Clock::now() + kInterval;
};

template <class T>
std::decay_t<T> argument(py::handle object) {
  std::decay_t<T> value{};
  from_python("argument", object, value);
  if constexpr (std::is_base_of_v<Execution, std::decay_t<T>>) value.progress = SignalCheck();
  return value;
}

template <class>
using Handle = py::handle;

/// Converts the arguments, calls `function` without the GIL, and converts its result.
template <class Result, class... Arguments>
void define(py::module_& module, const char* name, Result (*function)(Arguments...)) {
  module.def(name, [function](Handle<Arguments>... objects) -> py::object {
    const std::tuple arguments{argument<Arguments>(objects)...};
    const auto call = [&] {
      const WithoutGil no_gil;
      return std::apply(function, arguments);
    };
    if constexpr (std::is_void_v<Result>) {
      call();
      return py::none();
    } else {
      Result result = call();
      return to_python(result);
    }
  });
}

void translate_errors(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const InvalidInput& invalid) {
    py::set_error(py::module_::import("phtt._errors").attr("InputError"), invalid.what());
  }
}

}  // namespace

void register_functions(py::module_& module) {
  py::register_local_exception_translator(translate_errors);
  define(module, "build_info", build_info);
  define<Fit, const Panel&, const EupOptions&>(module, "eup", eup);
  define<Fit, const Panel&, const KssOptions&>(module, "kss", kss);
  define<Dimensions, const Panel&, const DimOptions&>(module, "opt_dim", opt_dim);
  define<Dimensions, const Panel&, const Fit&, const DimOptions&>(module, "opt_dim_of_fit",
                                                                  opt_dim);
  define<Index, const Panel&, const Fit&, const Execution&>(module, "suggested_dimension",
                                                            suggested_dimension);
  define(module, "cv_score", cv_score);
  define<Fit, const Panel&, const Fit&, const InferenceOptions&>(module, "inference", inference);
  define(module, "hausman_test", hausman_test);
  define(module, "factor_test", factor_test);
  define(module, "bootstrap", bootstrap);
  define(module, "percentile_intervals", percentile_intervals);
  define(module, "factor_structure", factor_structure);
  define(module, "predict", predict);
  define(module, "residuals", residuals);
  define(module, "check_unchanged", check_unchanged);
}

}  // namespace phtt::python
