"""What a later release may change in an answer: it may add to it, and reword what is for people."""

import re

# The amounts in these must stay.
_WORDING = re.compile(
    r"\.(text|title|rule|steps|message|cause|reasons|summary|effects|obstacle|holds\[\d+]\.reason)$"
)
# These may gain items, anywhere among those that they had.
_OPEN_LIST = re.compile(
    r"^GetStatus\.\w+$|\.(suggestions|explanations|availability|accounts|stale_account_ids)$"
)


def losses(then, now, path):
    """A line for each thing that the JSON value `then` had, and `now` lacks."""
    if _WORDING.search(path):
        if gone := _amounts(then) - _amounts(now):
            yield f"{path} lacks {sorted(gone)}"
    elif isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from losses(value, now.get(key), f"{path}.{key}")
    elif isinstance(then, list) and isinstance(now, list):
        yield from _lost_items(then, now, path)
    elif path.endswith(".latest_edition"):
        if int(now) < int(then):
            yield f"{path} fell from {then} to {now}"
    elif then != now:
        yield f"{path} was {then!r}, and is {now!r}"


def _lost_items(then, now, path):
    if len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from losses(*pair, f"{path}[{index}]")
    elif _OPEN_LIST.search(path):
        remaining = iter(now)
        for index, item in enumerate(then):
            if all(any(losses(item, other, f"{path}[{index}]")) for other in remaining):
                yield f"{path} lacks {item!r}"
    else:
        yield f"{path} had {len(then)} items, and has {len(now)}"


def _amounts(words):
    return set(re.findall(r"\$[\d,]+\.\d+", str(words)))
