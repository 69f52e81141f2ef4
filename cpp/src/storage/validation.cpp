#include "storage/validation.hpp"

#include "storage/fields.hpp"

namespace phtt::core {
namespace {

struct Validator {
  template <class Value>
  void operator()(const char* name, const Value& /*value*/, bool sound) const {
    if (sound) return;
    fail(
        "the values of ", name,
        " are not those of the fit as the estimator returned it; they contradict its other fields");
  }

  template <class Part>
  bool has(const char* /*name*/, const std::optional<Part>& part) const {
    return part.has_value();
  }
};

}  // namespace

void require_valid(const Fit& fit) {
  const Validator validator;
  visit_fit(fit, validator);
}

}  // namespace phtt::core
