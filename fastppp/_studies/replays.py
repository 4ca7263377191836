# MOVED
from fastppp._studies.findings import TRAJECTORY_FILES as TRAJECTORY_FILES
from fastppp._studies.findings import replay_entry as replay_entry
from fastppp._studies.findings import trajectory_table as trajectory_table
from fastppp._studies.findings import trajectory_picture as trajectory_picture
