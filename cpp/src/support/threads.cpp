#include "support/threads.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __linux__
#include <pthread.h>
#include <sched.h>
#endif

#include "support/errors.hpp"

namespace phtt::core {
namespace {

using Clock = std::chrono::steady_clock;

/// Starting a thread pays once a call has had this many multiply-adds that it could have shared.
constexpr double kWorkToStart = 1e7;
/// With fewer than this, handing tasks to a running thread costs more time than it saves.
constexpr double kWorkToShare = 2e5;
/// Caps the number of threads that the work would justify, so that it converts safely to an Index.
constexpr double kMaxThreads = 1024;
/// An idle thread stays awake this long, as the next pass often comes sooner than it could wake.
constexpr std::chrono::microseconds kSpinTime{400};
/// While it waits, the calling thread checks for an interrupt this often, so users see no delay.
constexpr std::chrono::milliseconds kCheckpointInterval{20};
/// Ample memory for a new thread's own variables.
constexpr std::size_t kThreadStorageBytes = std::size_t{1} << 16U;

thread_local Team* current_team = nullptr;
thread_local bool in_task = false;

/// Linux may queue a new thread behind the one that made it, and leave it there for as long as a
/// whole fit takes. Barring it from this core for a moment moves it at once.
void move_off_this_core([[maybe_unused]] std::thread& thread) {
#ifdef __GLIBC__
  cpu_set_t allowed;
  const int here = sched_getcpu();
  if (here < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t elsewhere = allowed;
  CPU_CLR(here, &elsewhere);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof elsewhere, &elsewhere) == 0) {
    pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
  }
#endif
}

/// glibc allocates a thread's own variables, including those needed to throw, on first use, and
/// ends the process if it cannot. Using them at the start lets the thread report a later lack of
/// memory as an exception. Returns false if memory is already short.
bool claim_thread_storage() {
  void* volatile room = std::malloc(kThreadStorageBytes);  // `new` would throw.
  if (room == nullptr) return false;
  std::free(room);
  const volatile bool unwinding = std::current_exception() != nullptr;
  return !unwinding;
}

/// Waits without sleeping, for at most kSpinTime. Returns whether the condition became true.
template <class Condition>
bool spin_until(const Condition& condition) {
  const auto deadline = Clock::now() + kSpinTime;
  while (!condition()) {
    if (Clock::now() > deadline) return false;
    std::this_thread::yield();
  }
  return true;
}

}  // namespace

/// One parallel_for. Each thread starts on its own stretch of the tasks, and then helps with the
/// others. So it meets the same data in pass after pass, and finds that in its own cache.
struct Job {
  explicit Job(std::size_t threads) : taken(threads) {}

  /// A task of this stretch that nobody has taken, or -1.
  Index take(Index stretch) {
    const auto stretches = static_cast<Index>(taken.size());
    const Index first = count * stretch / stretches;
    const Index end = count * (stretch + 1) / stretches;
    const Index k = taken[stretch]++;
    if (k >= end - first) return -1;
    return backwards ? end - 1 - k : first + k;
  }

  const Task* task = nullptr;
  Index count = 0;
  bool backwards = false;  ///< Every other job is, so that it begins with the data last read.
  std::vector<std::atomic<Index>> taken;
  std::atomic<Index> finished{0};
};

/// The calling thread, and workers that are started when a job is first large enough to need them.
class Team {
 public:
  explicit Team(const Execution& execution)
      : execution_(execution), max_threads_(execution.n_threads) {}
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  ~Team() {
    if (workers_.empty()) return;
    publish(nullptr);
    for (std::thread& worker : workers_) worker.join();
  }

  bool on_caller() const { return std::this_thread::get_id() == caller_; }
  void set_progress(const Progress& progress) { progress_ = progress; }
  /// Whether the tasks of a parallel_stage are running. Their own steps are not reported.
  bool in_stage() const { return in_stage_; }
  void set_in_stage(bool inside) { in_stage_ = inside; }

  void checkpoint() {
    if (stopping_) throw Cancelled();
    if (execution_.progress && on_caller() && !execution_.progress(progress_)) throw Cancelled();
  }

  /// Whether `count` tasks with this much work should be shared. If so, starts the workers needed.
  bool can_share(Index count, double work) {
    if (count < 2 || work < kWorkToShare) return false;
    shareable_work_ += work;
    if (shareable_work_ < kWorkToStart) return false;
    if (max_threads_ == 0) max_threads_ = default_threads();
    const auto useful = static_cast<Index>(std::min(work / kWorkToShare + 1, kMaxThreads));
    const auto wanted = static_cast<std::size_t>(std::min({max_threads_, count, useful}) - 1);
    if (workers_.size() < wanted && claim_thread_storage()) start_workers(wanted);
    return !workers_.empty();
  }

  /// Runs the tasks on all threads, this one included, and rethrows the first exception.
  void share(Index count, Task task) {
    const auto job = std::make_shared<Job>(workers_.size() + 1);
    job->task = &task;
    job->count = count;
    job->backwards = jobs_published_ % 2 == 1;
    publish(job);
    work_on(*job, 0);
    const auto finished = [&] { return job->finished == count; };
    if (!spin_until(finished)) {
      while (!wait_briefly(finished)) catch_errors([this] { checkpoint(); });
    }
    if (stopping_) {
      stopping_ = false;
      std::rethrow_exception(error_);
    }
  }

 private:
  /// The new workers claim their storage in turn, while this thread waits. So no thread of the team
  /// can take the memory that one of them has just found to be free.
  void start_workers(std::size_t wanted) {
    std::unique_lock<std::mutex> lock(mutex_);
    try {
      while (workers_.size() < wanted) {
        move_off_this_core(
            workers_.emplace_back([this, number = workers_.size() + 1] { run_worker(number); }));
      }
    } catch (const std::system_error&) {
      max_threads_ = static_cast<Index>(workers_.size()) + 1;  // The system refused another thread.
    }
    lock.unlock();
    const auto all_started = [&] { return started_ == workers_.size(); };
    if (spin_until(all_started)) return;
    lock.lock();
    changed_.wait(lock, all_started);
  }

  /// Returns false if this worker lacks the memory to take part.
  bool join_team() {
    const std::scoped_lock lock(mutex_);
    const bool has_storage = claim_thread_storage();
    if (has_storage) current_team = this;
    ++started_;
    changed_.notify_all();
    return has_storage;
  }

  /// Hands a job to the workers. A null job tells them to end.
  void publish(std::shared_ptr<Job> job) {
    {
      const std::scoped_lock lock(mutex_);
      job_ = std::move(job);
      ++jobs_published_;
    }
    changed_.notify_all();
  }

  template <class Condition>
  bool wait_briefly(const Condition& condition) {
    std::unique_lock<std::mutex> lock(mutex_);
    return changed_.wait_for(lock, kCheckpointInterval, condition);
  }

  /// Keeps the first exception for the caller, and stops the other tasks.
  template <class Action>
  void catch_errors(const Action& action) {
    try {
      action();
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!stopping_) error_ = std::current_exception();
      stopping_ = true;
    }
  }

  void work_on(Job& job, std::size_t thread) {
    in_task = true;
    for (std::size_t done = 0; done < job.taken.size();) {
      const Index i = job.take(static_cast<Index>((thread + done) % job.taken.size()));
      if (i < 0) {
        ++done;
        continue;
      }
      if (!stopping_) {
        catch_errors([&] {
          checkpoint();
          (*job.task)(i);
        });
      }
      if (++job.finished == job.count) {
        const std::scoped_lock lock(mutex_);
        changed_.notify_all();
      }
    }
    in_task = false;
  }

  /// A worker's whole life: waits for a job, works on it, and waits again.
  void run_worker(std::size_t number) {
    if (!join_team()) return;  // The other threads take its tasks.
    for (Index seen = 0;;) {
      const auto has_new_job = [&] { return jobs_published_ != seen; };
      spin_until(has_new_job);
      std::unique_lock<std::mutex> lock(mutex_);
      changed_.wait(lock, has_new_job);
      seen = jobs_published_;
      const std::shared_ptr<Job> job = job_;
      lock.unlock();
      if (!job) return;
      work_on(*job, number);
    }
  }

  const Execution& execution_;
  Index max_threads_;  ///< With the caller. 0 until the default has been looked up.
  std::thread::id caller_ = std::this_thread::get_id();
  Progress progress_{"passes", 0, 0};
  bool in_stage_ = false;

  double shareable_work_ = 0;
  std::vector<std::thread> workers_;
  std::atomic<std::size_t> started_{0};  ///< The workers that have been through join_team.
  std::mutex mutex_;
  std::condition_variable changed_;
  std::shared_ptr<Job> job_;
  std::atomic<Index> jobs_published_{0};
  std::atomic<bool> stopping_{false};
  std::exception_ptr error_;
};

Run::Run(const Execution& execution)
    : team_(std::make_unique<Team>(execution)), outer_team_(current_team), outer_in_task_(in_task) {
  if (execution.n_threads < 0) fail("n_threads must not be negative; got ", execution.n_threads);
  current_team = team_.get();
  in_task = false;
}

Run::~Run() {
  current_team = outer_team_;
  in_task = outer_in_task_;
}

void checkpoint() {
  if (current_team != nullptr) current_team->checkpoint();
}

bool on_calling_thread() { return current_team == nullptr || current_team->on_caller(); }

namespace {

bool is_outermost() { return current_team != nullptr && !in_task && !current_team->in_stage(); }

}  // namespace

void report(const char* stage, Index done, Index total) {
  if (is_outermost()) current_team->set_progress({stage, done, total});
  checkpoint();
}

void parallel_for(Index count, double work, Task task) {
  if (current_team != nullptr && !in_task && current_team->can_share(count, work)) {
    current_team->share(count, task);
    return;
  }
  for (Index i = 0; i < count; ++i) {
    if (work > kWorkToShare) checkpoint();
    task(i);
  }
}

void parallel_stage(const char* stage, Index count, double work, Task task) {
  if (!is_outermost()) {
    checkpoint();
    parallel_for(count, work, task);
    return;
  }
  std::atomic<Index> finished{0};
  report(stage, 0, count);
  current_team->set_in_stage(true);
  try {
    parallel_for(count, work, [&](Index i) {
      task(i);
      const Index done = ++finished;
      if (current_team->on_caller()) current_team->set_progress({stage, done, count});
    });
  } catch (...) {
    current_team->set_in_stage(false);
    throw;
  }
  current_team->set_in_stage(false);
  report(stage, count, count);
}

}  // namespace phtt::core
