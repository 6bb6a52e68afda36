//go:build !linux

package syslog

import "net"

// unacknowledged is not known here, so bytes count as arrived once they are written.
func unacknowledged(net.Conn) int64 { return 0 }
