package app

import (
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"example.com/ebb/internal/units"
)

const (
	// baseHeap is what ebb's heap may take besides buffers and the local cache, and
	// baseMemory adds the program and its stacks. The chart allows the same.
	baseHeap   = 96 * units.MiB
	baseMemory = 128 * units.MiB
)

// A memoryLimit is one bound on the memory that this process may have.
type memoryLimit struct {
	// name is what the operator knows it by.
	name  string
	bytes int64
	// taken is the part that is not there for buffers, the local cache and the table.
	taken int64
	// heapOnly is set if the table, which is outside the heap, does not count.
	heapOnly bool
}

// memoryLimits lists the limits that are set.
func memoryLimits() (limits []memoryLimit) {
	cgroup, err := memlimit.FromCgroup()
	if err == nil && cgroup < math.MaxInt64 {
		limits = append(limits, memoryLimit{name: "the control group's limit", bytes: int64(cgroup), taken: baseMemory})
	}
	heap := debug.SetMemoryLimit(-1)
	if heap < math.MaxInt64 {
		limits = append(limits, memoryLimit{name: "GOMEMLIMIT", bytes: heap, taken: baseHeap, heapOnly: true})
	}
	// These two count what is mapped, and Go maps about a gigabyte that it never uses.
	addresses, data := mappedMemory()
	if bytes, set := resourceLimit(syscall.RLIMIT_AS); set {
		limits = append(limits, memoryLimit{name: "ulimit -v", bytes: bytes, taken: addresses + baseMemory})
	}
	if bytes, set := resourceLimit(syscall.RLIMIT_DATA); set {
		limits = append(limits, memoryLimit{name: "ulimit -d", bytes: bytes, taken: data + baseMemory})
	}
	return limits
}

func resourceLimit(resource int) (bytes int64, set bool) {
	var limit syscall.Rlimit
	err := syscall.Getrlimit(resource, &limit)
	if err != nil || limit.Cur >= math.MaxInt64 {
		return 0, false
	}
	return int64(limit.Cur), true
}

// mappedMemory returns the bytes that count toward RLIMIT_AS and RLIMIT_DATA
// now. Only Linux tells; elsewhere they are zero.
func mappedMemory() (addresses, data int64) {
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0, 0
	}
	var other int64
	_, err = fmt.Sscan(string(text), &addresses, &other, &other, &other, &other, &data)
	if err != nil {
		return 0, 0
	}
	page := int64(os.Getpagesize())
	return addresses * page, data * page
}
