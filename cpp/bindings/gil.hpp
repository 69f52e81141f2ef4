/// Scoped guards that release and reacquire Python's global interpreter lock (GIL).
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace phtt::python {

/// Calls `take` to acquire the GIL. During shutdown, Python ends a daemon thread that asks for the
/// GIL by unwinding its stack, which aborts the process if it crosses C++ frames. The guard stops
/// the unwinding, and sleeps until the process exits.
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
