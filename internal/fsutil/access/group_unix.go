//go:build unix

package access

import (
	"io/fs"
	"syscall"
)

func groupOf(info fs.FileInfo) (id uint64, ok bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, false
	}
	return uint64(stat.Gid), true
}
