// Threads that share out numbered tasks. The calling thread takes part, as thread 0.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gridbound {

class Pool {
 public:
  using Job = std::function<void(int task, int thread)>;

  // Starts as many of the threads as the system allows; size() says how many there are.
  explicit Pool(int threads);
  ~Pool();
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  int size() const { return static_cast<int>(workers_.size()) + 1; }

  // Runs tasks 0 to count - 1, started in that order, and returns when all have ended.
  // Not re-entrant.
  void run(int count, const Job& job);

 private:
  void serve(int thread);
  void drain(int thread);

  std::vector<std::thread> workers_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<int> unclaimed_{0}, unfinished_{0};
  std::atomic<bool> closing_{false};
  int count_ = 0;
  const Job* job_ = nullptr;
  std::exception_ptr failure_;
};

}  // namespace gridbound
