/// A reference to any function object, for an argument that is called but not kept.
#pragma once

#include <utility>

namespace phtt::core {

template <class Signature>
class FunctionRef;

/// Unlike std::function it copies nothing, so it is quicker to make and to compile. The function
/// object must outlive it.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Function>
  FunctionRef(const Function& function) : function_(&function), call_(&call<Function>) {}

  Result operator()(Arguments... arguments) const {
    return call_(function_, std::forward<Arguments>(arguments)...);
  }

 private:
  template <class Function>
  static Result call(const void* function, Arguments... arguments) {
    return (*static_cast<const Function*>(function))(std::forward<Arguments>(arguments)...);
  }

  const void* function_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace phtt::core
