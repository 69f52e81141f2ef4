/// Letting go of the GIL, and taking it back.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace phtt::python {

/// An interpreter that is shutting down ends a daemon thread that asks for the GIL, by unwinding
/// its stack. Through C++ frames that aborts the process, so the thread waits for the exit instead.
template <class Take>
void take_gil_or_wait(const Take& take) {
  struct Guard {
    bool taken = false;
    ~Guard() {
      while (!taken)
        std::this_thread::sleep_for(std::chrono::hours(1));  // NOLINT(bugprone-infinite-loop)
    }
  } guard;
  take();
  guard.taken = true;
}

class WithoutGil {
 public:
  WithoutGil() = default;
  ~WithoutGil() {
    take_gil_or_wait([this] { PyEval_RestoreThread(state_); });
  }
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

class WithGil {
 public:
  WithGil() {
    take_gil_or_wait([this] { state_ = PyGILState_Ensure(); });
  }
  ~WithGil() { PyGILState_Release(state_); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  PyGILState_STATE state_ = PyGILState_UNLOCKED;
};

}  // namespace phtt::python
