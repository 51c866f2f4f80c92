# A third of the jobs wait for a retry, a third are scheduled, and a third are queued.
require "sidekiq"
require "sidekiq/api"
require "sidekiq/cli"
require "sidekiq/launcher"

Redis.silence_deprecations = true
Redis.sadd_returns_boolean = false
Sidekiq.logger.level = Logger::FATAL
THIRD = Integer(ENV["ITEMS"]) / 3
PREPARING = ENV["STEP"] == "prepare"
PAYLOAD = ENV["PAYLOAD"]
RAN = Thread::Queue.new

class Mail
  include Sidekiq::Worker
  sidekiq_retry_in { 3600 }

  def perform(number, _payload)
    raise "not yet" if PREPARING
    RAN << number
  end
end

def work
  launcher = Sidekiq::Launcher.new(Sidekiq.options.merge(queues: %w[default urgent], concurrency: 2, timeout: 30))
  launcher.run
  sleep 0.02 until yield
  launcher.stop
end

def drained?
  %w[default urgent].all? { |name| Sidekiq::Queue.new(name).size.zero? }
end

if PREPARING
  THIRD.times { |i| Mail.perform_async(i, PAYLOAD) }
  work { Sidekiq::RetrySet.new.size == THIRD }
  THIRD.times { |i| Mail.perform_in(3600, THIRD + i, PAYLOAD) }
  THIRD.times { |i| Mail.set(queue: "urgent").perform_async(2 * THIRD + i, PAYLOAD) }
else
  [Sidekiq::RetrySet.new, Sidekiq::ScheduledSet.new].each { |set| set.to_a.each(&:add_to_queue) }
  # A worker that is stopped between fetching a job and starting it puts the job back.
  work { drained? } until drained?
  puts Array.new(RAN.size) { RAN.pop }.uniq.size
end
