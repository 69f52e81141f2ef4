/// Regressors whose slopes the data cannot identify, and data without them.
#pragma once

#include <memory>
#include <utility>

#include "panel/model.hpp"
#include "phtt/moments.hpp"

namespace phtt::core {

/// Its message gives the cause for the first of the regressors, and the remedy.
class Unidentified : public InvalidInput {
 public:
  Unidentified(const std::string& message, std::vector<Index> regressors)
      : InvalidInput(message),
        regressors_(std::make_shared<std::vector<Index>>(std::move(regressors))) {}

  /// Positions among the model's regressors, from 0.
  const std::vector<Index>& regressors() const { return *regressors_; }

 private:
  std::shared_ptr<const std::vector<Index>> regressors_;  ///< Shared, so that copying cannot throw.
};

/// Throws Unidentified, and says that drop_absorbed would drop them.
[[noreturn]] void fail_unidentified(std::vector<Index> regressors, const std::string& message);

Panel without_regressors(Panel panel, const std::vector<Index>& dropped);
/// The result keeps the fingerprint of all variables.
Moments without_regressors(const Moments& moments, const std::vector<Index>& dropped);

}  // namespace phtt::core
