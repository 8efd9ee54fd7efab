"""Files as the input of a run, in memory that does not grow with their length.

``ringfire.files`` parses a file. This package decides what its contents mean for a network, and
makes feeds of them (see ``ringfire.runtime.sources``). ``readers`` is where each file starts.
"""

from ringfire.inputs.files import Block, Inputs, distinct_files, split_spec
from ringfire.inputs.options import InputOptions
from ringfire.inputs.readers import companions

__all__ = ["Block", "InputOptions", "Inputs", "companions", "distinct_files", "split_spec"]
