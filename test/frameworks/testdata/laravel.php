<?php
// Each user has a session and a job, and is intact if the one holds and the other runs. The jobs
// are in turn released for a retry, reserved by a worker that died, delayed and queued.
require 'Illuminate/autoload.php';

use Illuminate\Config\Repository;
use Illuminate\Foundation\Application;
use Illuminate\Support\Carbon;

class Mail
{
    public static array $ran = [];

    public function fire($job, $user)
    {
        self::$ran[$user] = true;
        $job->delete();
    }
}

$app = new Application(__DIR__);
$app->instance('config', new Repository([
    'database' => ['redis' => [
        'client' => 'phpredis',
        'options' => ['prefix' => $prefix = getenv('PREFIX') ?: 'shop_database_'],
        'default' => ['host' => getenv('HOST'), 'port' => getenv('PORT')],
    ]],
    'cache' => ['default' => 'redis', 'prefix' => getenv('PREFIX') ? '' : 'shop_cache', 'stores' => ['redis' => ['driver' => 'redis']]],
    'session' => ['driver' => 'redis', 'lifetime' => 120, 'cookie' => 'shop_session'],
    'queue' => ['default' => 'redis', 'connections' => ['redis' => ['driver' => 'redis', 'queue' => 'default', 'retry_after' => 90]]],
]));
$app->register(Illuminate\Redis\RedisServiceProvider::class);
$app->register(Illuminate\Cache\CacheServiceProvider::class);
$app->register(Illuminate\Session\SessionServiceProvider::class);
$app->register(Illuminate\Queue\QueueServiceProvider::class);
$queue = $app['queue']->connection();

function startSession(Application $app, ?string $id)
{
    $session = $app['session']->forgetDrivers()->driver();
    $session->setId($id);
    $session->start();
    return $session;
}

if (getenv('STEP') === 'prepare') {
    $ids = [];
    $users = (int) getenv('ITEMS');
    for ($user = 0; $user < $users; $user++) {
        $session = startSession($app, null);
        $session->put('user', $user);
        $session->put('basket', getenv('PAYLOAD'));
        $session->save();
        $ids[] = $session->getId();
        $app['cache']->put("page:old$user", str_repeat('v', 2000), 3600);

        $quarter = intdiv(4 * $user, $users);
        $quarter === 2 ? $queue->later(3600, 'Mail', $user) : $queue->push('Mail', $user);
        if ($quarter === 0) {
            $queue->pop()->release(3600);
        } elseif ($quarter === 1) {
            $queue->pop();
        }
    }
    file_put_contents(getenv('STATE'), json_encode($ids));
    echo $prefix, $app['cache']->getPrefix();
} else {
    Carbon::setTestNow(Carbon::now()->addHours(2));
    while ($job = $queue->pop()) {
        $job->fire();
    }
    $intact = 0;
    foreach (json_decode(file_get_contents(getenv('STATE'))) as $user => $id) {
        $intact += isset(Mail::$ran[$user]) && startSession($app, $id)->get('user') === $user;
    }
    echo $intact;
}
