"""What a setting gives on every link, and how that was found. Every study asks here, so that all give one figure."""

from fastppp._evaluation.evaluation import Evaluation, Verdict, best_evaluation
from fastppp._evaluation.evaluator import Evaluator, Goal
from fastppp._evaluation.laws import Method

__all__ = ["Evaluation", "Evaluator", "Goal", "Method", "Verdict", "best_evaluation"]
