package doctest

import (
	"fmt"
	"os"
	"regexp"
	"strings"
)

// A Page is what the checks need of a Markdown file.
type Page struct {
	Blocks  []Block
	links   []link
	anchors map[string]bool
}

// A Block is a fenced sample.
type Block struct {
	Language, Text string
	// Section is the anchor of the heading above it.
	Section string
	line    int
}

type link struct {
	target  string
	line    int
	inTable bool
}

var (
	heading     = regexp.MustCompile(`^#{1,6} +(.*)`)
	codeSpan    = regexp.MustCompile("`[^`]*`")
	linkTarget  = regexp.MustCompile(`(?:\]\(|^\[[^\]]+\]: +)([^)\s]+)`)
	notInAnchor = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

// Read parses the page at a path.
func Read(path string) (Page, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Page{}, err
	}
	page := Page{anchors: map[string]bool{}}
	var open *Block
	var section string
	for i, line := range strings.Split(strings.ReplaceAll(string(data), "\r\n", "\n"), "\n") {
		language, fence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case strings.HasPrefix(line, "<<<<<<< ") || strings.HasPrefix(line, ">>>>>>> "):
			return Page{}, fmt.Errorf("line %d is a marker of a merge conflict", i+1)
		case fence && open == nil:
			open = &Block{Language: language, Section: section, line: i + 1}
		case fence:
			page.Blocks = append(page.Blocks, *open)
			open = nil
		case open != nil:
			open.Text += line + "\n"
		default:
			if title := heading.FindStringSubmatch(line); title != nil {
				section = page.addAnchor(title[1])
			}
			for _, found := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
				page.links = append(page.links, link{target: found[1], line: i + 1, inTable: strings.HasPrefix(line, "|")})
			}
		}
	}
	if open != nil {
		return Page{}, fmt.Errorf("the block at line %d is never closed", open.line)
	}
	return page, nil
}

// addAnchor names a heading as GitHub does, numbering those that repeat.
func (p Page) addAnchor(title string) string {
	base := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(strings.TrimSpace(title)), ""), " ", "-")
	anchor := base
	for n := 1; p.anchors[anchor]; n++ {
		anchor = fmt.Sprintf("%s-%d", base, n)
	}
	p.anchors[anchor] = true
	return anchor
}
