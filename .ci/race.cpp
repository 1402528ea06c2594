// A deliberate data race, which shows that ThreadSanitizer is watching: a relaxed flag does not
// order the plain data that it announces.

#include <atomic>
#include <cubafit/runtime/threads.hpp>
#include <thread>

int main() {
  int data = 0;
  std::atomic<bool> ready{false};
  cubafit::detail::run_team(2, [&, caller = std::this_thread::get_id()] {
    if (std::this_thread::get_id() != caller) {
      data = 1;
      ready.store(true, std::memory_order_relaxed);
    } else {
      while (!ready.load(std::memory_order_relaxed)) std::this_thread::yield();
      --data;
    }
  });
  return data;
}
