package filestore

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"math"
	"os"

	"go.etcd.io/bbolt"
)

// bbolt does not check its pages. A wrong length, or a branch that points to itself, makes
// it run out of stack or memory, and no program can recover from that. bbolt's own Check
// has the same problem. So the structure is checked here first, on copies of the pages.
//
// These are the sizes and offsets in version 2 of bbolt's format, the only one that it opens.
const (
	headerSize  = 16 // number:8 kind:2 count:2 overflow:4
	elementSize = 16 // offset:4 keySize:4 page:8 in a branch; flags:4 offset:4 keySize:4 valueSize:4 in a leaf
	bucketSize  = 16 // root:8 sequence:8, and then a page if there is no root

	branchPage   = 0x01
	leafPage     = 0x02
	freeListPage = 0x10
	bucketFlag   = 0x01

	metaPages      = 2
	metaRootAt     = headerSize + 16
	metaFreeListAt = headerSize + 32
	metaIDAt       = headerSize + 48
	metaSumAt      = headerSize + 56
)

// A page is a copy of one, with its overflow. Reading past its end panics.
type page []byte

func (p page) uint16(at uint64) uint64    { return uint64(binary.NativeEndian.Uint16(p[at:])) }
func (p page) uint32(at uint64) uint64    { return uint64(binary.NativeEndian.Uint32(p[at:])) }
func (p page) uint64(at uint64) uint64    { return binary.NativeEndian.Uint64(p[at:]) }
func (p page) slice(at, size uint64) page { return p[at : at+size : at+size] }
func (p page) kind() uint64               { return p.uint16(8) }
func (p page) count() uint64              { return p.uint16(10) }

type pageChecker struct {
	file     *os.File
	pageSize uint64
	claimed  []bool
}

func damage(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// checkPages makes sure that no page is in two places, free or in use, and that
// every element lies within its page. It must run inside [recoverCrash].
func checkPages(tx *bbolt.Tx) (tornMeta bool, err error) {
	file, err := os.Open(tx.DB().Path())
	if err != nil {
		return false, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return false, err
	}
	if info.Size() < tx.Size() {
		return false, damage("it is cut off after %d of %d bytes", info.Size(), tx.Size())
	}
	pageSize := uint64(tx.DB().Info().PageSize)
	c := pageChecker{file, pageSize, make([]bool, uint64(tx.Size())/pageSize)}
	meta, tornMeta, err := c.meta()
	if err != nil {
		return false, err
	}
	if _, err := c.tree(meta.uint64(metaRootAt)); err != nil {
		return false, err
	}
	return tornMeta, c.freeList(meta.uint64(metaFreeListAt))
}

func (c *pageChecker) read(first, count uint64) (page, error) {
	p := make(page, count*c.pageSize)
	_, err := c.file.ReadAt(p, int64(first*c.pageSize))
	return p, err
}

// meta returns the meta page that bbolt uses: the newer one, or the intact one if the other is torn.
func (c *pageChecker) meta() (newer page, torn bool, err error) {
	for number := range uint64(metaPages) {
		p, err := c.read(number, 1)
		if err != nil {
			return nil, false, err
		}
		sum := fnv.New64a()
		sum.Write(p[headerSize:metaSumAt])
		if sum.Sum64() != p.uint64(metaSumAt) {
			torn = true
			continue
		}
		if newer == nil || p.uint64(metaIDAt) > newer.uint64(metaIDAt) {
			newer = p
		}
	}
	if newer == nil {
		return nil, false, damage("both meta pages have a wrong checksum")
	}
	return newer, torn, nil
}

// claim records that a page has a use, and fails if it already had one.
func (c *pageChecker) claim(number uint64) error {
	if number < metaPages || number >= uint64(len(c.claimed)) || c.claimed[number] {
		return damage("page %d is out of range or used twice", number)
	}
	c.claimed[number] = true
	return nil
}

// load claims a page and its overflow, and reads them.
func (c *pageChecker) load(number uint64) (page, error) {
	if err := c.claim(number); err != nil {
		return nil, err
	}
	p, err := c.read(number, 1)
	if err != nil {
		return nil, err
	}
	if p.uint64(0) != number {
		return nil, damage("page %d has the wrong number", number)
	}
	overflow := p.uint32(12)
	if overflow == 0 {
		return p, nil
	}
	for i := range overflow {
		if err := c.claim(number + 1 + i); err != nil {
			return nil, err
		}
	}
	return c.read(number, 1+overflow)
}

func (c *pageChecker) tree(number uint64) (firstKey []byte, err error) {
	p, err := c.load(number)
	switch {
	case err != nil:
		return nil, err
	case p.kind() == branchPage && p.count() > 0:
		return c.branch(p)
	default:
		return c.leaf(p)
	}
}

func (c *pageChecker) branch(p page) (firstKey []byte, err error) {
	for i := range p.count() {
		at := headerSize + i*elementSize
		key, err := c.tree(p.uint64(at + 8))
		if err != nil {
			return nil, err
		}
		if !bytes.Equal(key, p.slice(at+p.uint32(at), p.uint32(at+4))) || i > 0 && bytes.Compare(key, firstKey) <= 0 {
			return nil, damage("page %d has a wrong key", p.uint64(0))
		}
		if i == 0 {
			firstKey = key
		}
	}
	return firstKey, nil
}

func (c *pageChecker) leaf(p page) (firstKey []byte, err error) {
	if p.kind() != leafPage {
		return nil, damage("page %d is of the wrong kind", p.uint64(0))
	}
	for i := range p.count() {
		at := headerSize + i*elementSize
		start := at + p.uint32(at+4)
		keySize := p.uint32(at + 8)
		key := p.slice(start, keySize)
		value := p.slice(start+keySize, p.uint32(at+12))
		if i == 0 {
			firstKey = key
		}
		switch flags := p.uint32(at); {
		case flags == 0:
		case flags != bucketFlag:
			err = damage("page %d has unknown flags", p.uint64(0))
		case value.uint64(0) == 0:
			_, err = c.leaf(value[bucketSize:])
		default:
			_, err = c.tree(value.uint64(0))
		}
		if err != nil {
			return nil, err
		}
	}
	return firstKey, nil
}

func (c *pageChecker) freeList(number uint64) error {
	if number == math.MaxUint64 { // the file keeps none
		return nil
	}
	p, err := c.load(number)
	if err != nil {
		return err
	}
	if p.kind() != freeListPage {
		return damage("page %d is not the free list", number)
	}
	at := uint64(headerSize)
	count := p.count()
	if count == math.MaxUint16 { // too many for the header
		count = p.uint64(at)
		at += 8
	}
	for i := range count {
		if err := c.claim(p.uint64(at + i*8)); err != nil {
			return err
		}
	}
	return nil
}
