"""The compiled template is used again, but never when it is stale or damaged."""

import sys

import jinja2

from dsb_bulk.report.template_cache import TemplateCache


def test_a_template_is_compiled_once_and_again_when_the_cache_is_of_no_use(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "pycache_prefix", None)
    template = tmp_path / "page.j2"
    compiled = []

    class Environment(jinja2.Environment):
        def compile(self, source, *more):
            compiled.append(source)
            return super().compile(source, *more)

    def render(text):
        template.write_text(text)
        environment = Environment(loader=jinja2.FileSystemLoader(tmp_path), bytecode_cache=TemplateCache(template))
        return environment.get_template(template.name).render()

    assert [render("one"), render("one"), render("two")] == ["one", "one", "two"]
    (cached,) = (tmp_path / "__pycache__").iterdir()
    cached.write_bytes(cached.read_bytes()[:20])
    assert render("two") == "two"
    assert compiled == ["one", "two", "two"]
