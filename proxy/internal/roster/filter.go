package roster

import (
	"net"
	"strconv"
	"strings"
)

// A filter reports whether a client matches one option of CLIENT KILL.
type filter func(*Client) bool

// parseFilter returns nil for an option that only Redis can judge. The name is in lower case.
func parseFilter(name, value string) filter {
	if positive, negated := strings.CutPrefix(name, "not-"); negated {
		matches := parseFilter(positive, value)
		if matches == nil || (positive == "type" && !isClientKind(value)) {
			return nil
		}
		return func(c *Client) bool { return !matches(c) }
	}
	switch name {
	case "user":
		return func(c *Client) bool { return c.User == value }
	case "type":
		return func(c *Client) bool { return strings.EqualFold(value, c.kind()) }
	case "addr":
		return func(c *Client) bool { return c.Address == value }
	case "laddr":
		return func(c *Client) bool { return c.LocalAddress == value }
	case "ip":
		return func(c *Client) bool { return c.host() == value }
	case "name":
		return func(c *Client) bool { return isSetTo(c.Name, value) }
	case "lib-name":
		return func(c *Client) bool { return isSetTo(c.LibName, value) }
	case "lib-ver":
		return func(c *Client) bool { return isSetTo(c.LibVersion, value) }
	}
	return parseNumberFilter(name, value)
}

func parseNumberFilter(name, value string) filter {
	n, err := strconv.ParseInt(value, 10, 64)
	if err != nil {
		return nil
	}
	switch name {
	case "id":
		return func(c *Client) bool { return c.ID == n }
	case "db":
		return func(c *Client) bool { return int64(c.DB) == n }
	case "maxage":
		return func(c *Client) bool { return int64(c.Age.Seconds()) >= n }
	case "idle":
		return func(c *Client) bool { return int64(c.Idle.Seconds()) >= n }
	}
	return nil
}

func isSetTo(attribute, value string) bool { return attribute != "" && attribute == value }

// isClientKind is false for the types of connection that replication uses.
func isClientKind(kind string) bool {
	return strings.EqualFold(kind, "normal") || strings.EqualFold(kind, "pubsub")
}

func (c *Client) kind() string {
	if c.Subscribed {
		return "pubsub"
	}
	return "normal"
}

func (c *Client) host() string {
	host, _, _ := net.SplitHostPort(c.Address) // One without a port has no host.
	return host
}
