#include "support/pool.hpp"

#include <chrono>
#include <utility>

namespace gridbound {

// Jobs come in bursts, with a little Python between them, and waking a sleeper costs more than
// many a job. So a worker polls for this long before it sleeps.
constexpr auto kPolling = std::chrono::milliseconds(2);

Pool::Pool(int threads) {
  try {
    for (int thread = 1; thread < threads; ++thread)
      workers_.emplace_back(&Pool::serve, this, thread);
  } catch (const std::exception&) {
    // The system has no more threads, or no memory for one. Those that started do the work.
  }
}

Pool::~Pool() {
  {
    std::lock_guard<std::mutex> lock(mutex_);
    closing_ = true;
  }
  wake_.notify_all();
  for (std::thread& worker : workers_) worker.join();
}

void Pool::run(int count, const Job& job) {
  if (count <= 1 || workers_.empty()) {
    for (int task = 0; task < count; ++task) job(task, 0);
    return;
  }
  {
    std::lock_guard<std::mutex> lock(mutex_);
    job_ = &job;
    count_ = count;
    unfinished_ = count;
    unclaimed_ = count;
  }
  wake_.notify_all();
  drain(0);
  while (unfinished_ > 0) std::this_thread::yield();
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Pool::drain(int thread) {
  for (int left = unclaimed_; left > 0;) {
    if (!unclaimed_.compare_exchange_weak(left, left - 1)) continue;
    try {
      (*job_)(count_ - left, thread);
    } catch (...) {
      std::lock_guard<std::mutex> lock(mutex_);
      failure_ = std::current_exception();
    }
    --unfinished_;
    left = unclaimed_;
  }
}

void Pool::serve(int thread) {
  const auto called = [this] { return unclaimed_ > 0 || closing_; };
  while (!closing_) {
    const auto until = std::chrono::steady_clock::now() + kPolling;
    while (!called() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
    if (!called()) {
      std::unique_lock<std::mutex> lock(mutex_);
      wake_.wait(lock, called);
    }
    drain(thread);
  }
}

}  // namespace gridbound
